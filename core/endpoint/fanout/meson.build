core_sources += files(
  'catch_up.cpp',
  'fanout.cpp',
  'gop_cache.cpp',
)
