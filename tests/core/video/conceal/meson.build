core_suites += {'conceal': files(
  'concealer_test.cpp',
  'quirks_test.cpp',
  'times_test.cpp',
)}
element_suites += {'conceal_element': files('element_test.cpp')}
