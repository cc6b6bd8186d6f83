core_sources += files(
  'delivery.cpp',
  'error_reach.cpp',
  'h265_reference_log.cpp',
  'healing_decoder.cpp',
  'history.cpp',
  'lazy_concealer.cpp',
  'motion_search.cpp',
  'reference_log.cpp',
  'restoration.cpp',
  'timeline.cpp',
)
