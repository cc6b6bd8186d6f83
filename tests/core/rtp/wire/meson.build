core_suites += {'wire': files(
  'arrivals_test.cpp',
  'rtcp_test.cpp',
  'wire_test.cpp',
)}
