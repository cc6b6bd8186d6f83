core_suites += {'fanout': files('fanout_test.cpp')}
