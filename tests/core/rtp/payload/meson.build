core_suites += {'payload': files(
  'h264_test.cpp',
)}
