core_sources += files(
  'gap_filler.cpp',
  'receive_track.cpp',
  'send_track.cpp',
  'track_link.cpp',
  'track_payload.cpp',
  'track_receiver.cpp',
)
