core_sources += files(
  'blank_slice.cpp',
  'decoding_state.cpp',
  'parameter_sets.cpp',
  'picture.cpp',
  'pps.cpp',
  'reference_set.cpp',
  'slice_header.cpp',
  'sps.cpp',
  'substreams.cpp',
  'tile_scan.cpp',
)
