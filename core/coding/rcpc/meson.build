core_sources += files(
  'coder.cpp',
  'error_rates.cpp',
  'error_table.cpp',
  'family.cpp',
  'spectrum.cpp',
  'viterbi_vector.cpp',
)
