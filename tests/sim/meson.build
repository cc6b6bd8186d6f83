test('sim', executable('sim_test', 'invariants_test.cpp', 'judge_test.cpp',
  dependencies: [whole_system, gtest_main], override_options: test_options), timeout: 600)
