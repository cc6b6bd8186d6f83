core_sources += files(
  'healing_decoder.cpp',
  'history.cpp',
  'lazy_concealer.cpp',
  'reference_log.cpp',
  'timeline.cpp',
)
