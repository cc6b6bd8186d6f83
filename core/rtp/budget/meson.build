core_sources += files(
  'budget.cpp',
  'pricer.cpp',
)
