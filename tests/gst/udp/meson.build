element_suites += {'udp': files(
  'srtp_test.cpp',
)}
