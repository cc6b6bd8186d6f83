core_suites += {'protect': files(
  'formats_test.cpp',
  'retransmitter_test.cpp',
  'schemes_test.cpp',
  'slep_test.cpp',
)}
