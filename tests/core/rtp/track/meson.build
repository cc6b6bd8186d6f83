core_suites += {'track': files(
  'track_format_test.cpp',
  'track_session_test.cpp',
)}
