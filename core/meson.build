core_sources = files('base/shared_bytes.cpp', 'base/text.cpp')
parts = [
  'video/nal', 'video/h264', 'video/h265', 'video/stream',
  'video/decode', 'video/conceal', 'video/heal', 'video/importance',
  'video/coarse', 'video/encode',
  'coding/codes', 'coding/rcpc', 'coding/channel', 'coding/allocate', 'coding/model',
  'rtp/wire', 'rtp/budget', 'rtp/payload', 'rtp/stream', 'rtp/protect', 'rtp/track',
  'link/rate', 'link/bond', 'link/keys', 'link/call',
  'endpoint/session', 'endpoint/way_back', 'endpoint/fanout', 'endpoint',
  'radio',
]
foreach part : parts
  subdir(part)
endforeach

# Stops the build at an #include that the layers forbid.
layers = custom_target('layers', output: 'layers.checked', capture: true, build_always_stale: true,
  command: [find_program('check_layers.py')])

core_dependencies = [libavcodec, libavutil, isal, sodium, srtp]
core_library = static_library('triage-core', core_sources, layers,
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
