element_suites += {'udp': files(
  'call_test.cpp',
  'network_test.cpp',
  'srtp_test.cpp',
  'track_packets_test.cpp',
)}
