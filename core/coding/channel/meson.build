core_sources += files(
  'bottleneck.cpp',
  'capacity.cpp',
  'capacity_trace.cpp',
  'gaussian_noise.cpp',
  'impulse_noise.cpp',
  'link.cpp',
)
