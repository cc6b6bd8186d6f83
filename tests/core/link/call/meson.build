core_suites += {'call': files('call_test.cpp')}
