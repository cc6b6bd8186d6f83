core_suites += {'wire': files(
  'rtcp_test.cpp',
  'wire_test.cpp',
)}
