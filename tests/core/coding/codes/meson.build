core_suites += {'codes': files(
  'codes_test.cpp',
)}
