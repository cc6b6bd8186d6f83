core_suites += {'stream': files(
  'arrival_log_test.cpp',
  'nack_list_test.cpp',
  'picture_fitter_test.cpp',
  'playout_clock_test.cpp',
)}
