core_sources += files(
  'delivery.cpp',
  'error_reach.cpp',
  'healing_decoder.cpp',
  'history.cpp',
  'lazy_concealer.cpp',
  'reference_log.cpp',
  'timeline.cpp',
)
