core_sources += files(
  'data_queue.cpp',
  'gap_filler.cpp',
  'receive_track.cpp',
  'send_track.cpp',
  'track_clock.cpp',
  'track_link.cpp',
  'track_payload.cpp',
  'track_receiver.cpp',
  'track_reporter.cpp',
  'track_sender.cpp',
)
