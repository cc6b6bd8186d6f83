core_suites += {'session': files(
  'feedback_test.cpp',
  'link_test.cpp',
  'loss_estimator_test.cpp',
  'protection_policy_test.cpp',
  'receive_session_test.cpp',
  'report_test.cpp',
)}
