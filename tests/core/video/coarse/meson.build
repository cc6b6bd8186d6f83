core_suites += {'coarse': files(
  'requantiser_test.cpp',
)}
