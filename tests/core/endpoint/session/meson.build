core_suites += {'congestion': files(
  'congestion_feedback_test.cpp',
  'congestion_source_test.cpp',
  'congestion_test.cpp',
  'rfc8867_test.cpp',
)}
core_suites += {'session': files(
  'camera_test.cpp',
  'feedback_test.cpp',
  'healing_test.cpp',
  'link_test.cpp',
  'loss_estimator_test.cpp',
  'no_harm_test.cpp',
  'protection_policy_test.cpp',
  'receive_session_test.cpp',
  'report_test.cpp',
  'whole_pictures_test.cpp',
)}
