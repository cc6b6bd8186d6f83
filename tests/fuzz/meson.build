targets = files('bridge.cpp', 'fuzzer.cpp', 'packets.cpp', 'streams.cpp')
target_dependencies = [core, libavformat, gstreamer_pbutils, gstreamer_tag, gio, toml]
if get_option('fuzz')
  # These few files, since the bridge's library would bring the whole plugin with it.
  borrowed = files('../../net/uri.cpp',
    '../../tools/bridge/endpoint.cpp',
    '../../tools/bridge/outputs/file_name.cpp',
    '../../tools/serve/fleet.cpp',
    '../../tools/serve/fleet_file.cpp',
    '../../tools/support/text.cpp')
  executable('fuzzer', targets, remux_sources, borrowed, dependencies: target_dependencies,
    link_args: '-fsanitize=fuzzer')
else
  # So that the usual build compiles and lints them too.
  static_library('fuzz-targets', targets, dependencies: target_dependencies,
    override_options: test_options)
  executable('fuzz-seeds', 'seeds.cpp', dependencies: core_test_support,
    override_options: test_options)
endif
