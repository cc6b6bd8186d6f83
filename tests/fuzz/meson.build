targets = files('fuzzer.cpp', 'packets.cpp', 'streams.cpp')
if get_option('fuzz')
  executable('fuzzer', targets, dependencies: core, link_args: '-fsanitize=fuzzer')
else
  # So that the usual build compiles and lints them too.
  static_library('fuzz-targets', targets, dependencies: core, override_options: test_options)
  executable('fuzz-seeds', 'seeds.cpp', dependencies: core_test_support,
    override_options: test_options)
endif
