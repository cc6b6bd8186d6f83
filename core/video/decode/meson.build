core_sources += files(
  'decoder.cpp',
  'luma.cpp',
)
