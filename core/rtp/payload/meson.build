core_sources += files(
  'nal/coarsener.cpp',
  'nal/format.cpp',
  'nal/packetizer.cpp',
  'nal/payloads.cpp',
  'nal/transrater.cpp',
  'repeat_filter.cpp',
)
