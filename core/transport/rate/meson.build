core_sources += files(
  'budget.cpp',
  'pacer.cpp',
  'pricer.cpp',
)
