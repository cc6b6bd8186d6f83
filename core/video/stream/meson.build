core_sources += files(
  'outgoing_nal.cpp',
  'outline.cpp',
  'parameter_sets.cpp',
  'timestamper.cpp',
  'unit_splitter.cpp',
)
