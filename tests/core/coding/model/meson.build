core_suites += {'model': files(
  'slep_model_test.cpp',
)}
