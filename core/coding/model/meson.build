core_sources += files(
  'slep_model.cpp',
)
