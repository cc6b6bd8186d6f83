core_suites += {'allocate': files(
  'allocate_test.cpp',
)}
