core_suites += {'importance': files(
  'estimators_test.cpp',
)}
