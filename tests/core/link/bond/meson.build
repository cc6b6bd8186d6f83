core_suites += {'bond': files('bond_test.cpp')}
