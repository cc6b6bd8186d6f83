element_suites += {'udp': files(
  'cipher_test.cpp',
  'rtcp_test.cpp',
)}
