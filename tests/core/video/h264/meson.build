core_suites += {'h264': files(
  'headers_test.cpp',
  'macroblock_test.cpp',
)}
