core_sources += files(
  'forecast.cpp',
  'requantiser.cpp',
)
