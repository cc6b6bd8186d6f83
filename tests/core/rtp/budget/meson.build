core_suites += {'budget': files('budget_test.cpp')}
