core_sources += files(
  'arrivals.cpp',
  'call.cpp',
  'feedback_messages.cpp',
  'packet.cpp',
  'path.cpp',
  'repair.cpp',
  'rtcp_reader.cpp',
  'rtcp_writer.cpp',
  'rtp.cpp',
  'symbol.cpp',
  'track.cpp',
)
