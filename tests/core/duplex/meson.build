core_suites += {'duplex': files(
  'feedback_test.cpp',
  'link_test.cpp',
  'report_test.cpp',
)}
