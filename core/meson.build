core_sources = []
parts = [
  'video/h264', 'video/decode', 'video/conceal', 'video/importance', 'video/coarse',
  'coding/codes', 'coding/rcpc', 'coding/channel', 'coding/allocate', 'coding/model',
  'wire', 'coarse', 'send', 'receive', 'duplex',
  'radio',
]
foreach part : parts
  subdir(part)
endforeach

core_dependencies = [libavcodec, libavutil, isal, sodium]
core_library = static_library('triage-core', core_sources,
  include_directories: project_root,
  dependencies: core_dependencies,
  gnu_symbol_visibility: 'inlineshidden',
  pic: true,
)
core = declare_dependency(
  link_with: core_library,
  include_directories: project_root,
  dependencies: core_dependencies,
)

subdir('api')
