core_suites += {'channel': files(
  'impulse_test.cpp',
  'link_test.cpp',
)}
