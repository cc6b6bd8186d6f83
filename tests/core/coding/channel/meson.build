core_suites += {'channel': files(
  'bottleneck_test.cpp',
  'capacity_trace_test.cpp',
  'impulse_test.cpp',
  'link_test.cpp',
)}
