core_suites += {'bond': files('bond_test.cpp', 'path_mtu_test.cpp')}
