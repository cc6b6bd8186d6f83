core_suites += {'rate': files('meters_test.cpp', 'pacer_test.cpp', 'rate_controller_test.cpp')}
