core_suites += {'rcpc': files(
  'rcpc_test.cpp',
)}
