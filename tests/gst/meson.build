element_suites += {'elements': files(
  'elements_test.cpp',
  'pipelines_test.cpp',
  'radio_test.cpp',
  'stress_test.cpp',
)}
subdir('udp')
element_suites += {'conceal_element': files('conceal_test.cpp')}
