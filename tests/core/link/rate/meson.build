core_suites += {'rate': files('pacer_test.cpp')}
