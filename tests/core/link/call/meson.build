core_suites += {'call': files('call_test.cpp', 'ends_test.cpp', 'way_back_test.cpp')}
