core_suites += {'keys': files('replay_test.cpp', 'srtp_test.cpp')}
