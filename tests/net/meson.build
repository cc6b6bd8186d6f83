element_suites += {'udp': files('network_test.cpp', 'stock_elements_test.cpp')}
