core_sources += files(
  'gaussian_noise.cpp',
  'impulse_noise.cpp',
  'link.cpp',
)
