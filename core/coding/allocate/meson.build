core_sources += files(
  'block_allocator.cpp',
  'chunks.cpp',
  'dual.cpp',
  'huang.cpp',
  'options.cpp',
  'price_finder.cpp',
  'residual_loss.cpp',
)
