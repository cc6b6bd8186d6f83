core_sources += files(
  'access_unit.cpp',
  'bits.cpp',
  'length_prefixed.cpp',
  'sei.cpp',
)
