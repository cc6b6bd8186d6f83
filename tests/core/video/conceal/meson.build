core_suites += {'conceal': files(
  'concealer_test.cpp',
  'pixels_test.cpp',
  'quirks_test.cpp',
  'times_test.cpp',
)}
