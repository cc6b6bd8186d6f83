test('sim', executable('sim_test', 'faults_test.cpp', 'invariants_test.cpp', 'judge_test.cpp',
  dependencies: [whole_system, gtest_main], override_options: test_options), timeout: 600)
