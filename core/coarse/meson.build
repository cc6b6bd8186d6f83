core_sources += files(
  'copy.cpp',
  'original.cpp',
  'set_history.cpp',
)
