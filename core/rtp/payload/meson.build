core_sources += files(
  'formats.cpp',
  'h264/coarsener.cpp',
  'h264/format.cpp',
  'h264/packetizer.cpp',
  'h264/rfc6184.cpp',
  'h264/transrater.cpp',
)
