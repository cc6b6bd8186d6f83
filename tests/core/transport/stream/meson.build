core_suites += {'stream': files(
  'nack_list_test.cpp',
  'playout_clock_test.cpp',
)}
