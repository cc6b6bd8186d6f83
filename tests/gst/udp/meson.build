element_suites += {'udp': files(
  'network_test.cpp',
  'srtp_test.cpp',
)}
