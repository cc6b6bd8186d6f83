core_suites += {'h265': files(
  'concealment_test.cpp',
  'healing_test.cpp',
  'importance_test.cpp',
  'syntax_test.cpp',
  'transport_test.cpp',
)}
