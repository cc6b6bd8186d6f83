element_suites += {'elements': files(
  '../../gst/support/departure_clock.cpp',
  'conventions_test.cpp',
  'departure_clock_test.cpp',
  'elements_test.cpp',
  'pipelines_test.cpp',
  'radio_test.cpp',
  'stress_test.cpp',
)}
subdir('udp')
element_suites += {'conceal_element': files('conceal_test.cpp')}
