core_suites += {'encode': files(
  'camera_switch_test.cpp',
  'fitted_link_test.cpp',
  'policy_test.cpp',
)}
