core_suites += {'rate': files(
  'budget_test.cpp',
  'pacer_test.cpp',
)}
