gtest = dependency('gtest', include_type: 'system')
gtest_main = dependency('gtest', main: true, include_type: 'system')
libde265 = dependency('libde265', include_type: 'system')
if not get_option('core_only')
  gstreamer_check = dependency('gstreamer-check-1.0', include_type: 'system')
endif

# Tests spend their time in the product, and take much longer to compile when optimised.
test_options = ['optimization=0']

subdir('support')

test_environment = environment({
  'GST_PLUGIN_PATH': meson.project_build_root() / 'gst',
  'GST_REGISTRY': meson.current_build_dir() / 'registry.bin',
  'TRIAGE_BUILD_DIR': meson.project_build_root(),
  'TRIAGE_SOURCE_DIR': meson.project_source_root(),
})

# One program a folder. Each folder's meson.build adds its name and its files to this, or to
# element_suites below.
core_suites = {
  'limits': files('release/limits_test.cpp'),
  'soak': files('release/soak_test.cpp'),
}
test('layers', find_program('core/layers_test'))
subdir('core')

foreach name, sources : core_suites
  program = executable(name + '_test', sources,
    dependencies: [core_test_support, gtest_main, libde265], override_options: test_options)
  test(name, program, env: test_environment, timeout: 600)
endforeach

executable('record', 'release/record.cpp', dependencies: core_test_support)
subdir('sim')
system = executable('system', 'sim/system.cpp', dependencies: whole_system,
  override_options: test_options)
# About a minute of one core.
test('system', system, args: ['--seeds', '1-1000'], timeout: 600)
executable('long-day', 'bench/long_day.cpp', dependencies: whole_system,
  override_options: test_options)

if get_option('core_only')
  subdir_done()
endif

libfec = compiler.find_library('fec', has_headers: 'fec.h')

element_suites = {
  'streaming': files('streaming/calls_test.cpp', 'streaming/paths_test.cpp',
    'streaming/encoder_test.cpp', 'streaming/log_test.cpp', 'streaming/seek_test.cpp',
    'streaming/streaming_test.cpp', 'streaming/tracks_test.cpp',
    'streaming/two_way_test.cpp'),
  'pipelines': files('pipelines/judging_test.cpp'),
  'release': files('release/release_test.cpp'),
  'tools': files('tools/capacity_test.cpp', 'tools/loss_trace_test.cpp', 'tools/tool_test.cpp'),
}
subdir('fuzz')
subdir('gst')
subdir('net')

foreach name, sources : element_suites
  program = executable(name + '_test', sources, dependencies: [element_test_support, rtsp_server, gstreamer_rtp],
    link_with: code_experiments, override_options: test_options)
  # What runs in real time gets the machine to itself.
  test(name, program, env: test_environment, timeout: 600, is_parallel: name != 'streaming',
    depends: [plugin, tool, demo, experiment, public_library])
endforeach

subdir('bridge')
subdir('manual')

executable('audience', 'bench/audience.cpp', dependencies: udp)
executable('fleet-load', 'bench/fleet_load.cpp', dependencies: [udp, srt])
executable('crowd', 'bench/crowd.cpp', dependencies: udp)
executable('viterbi', 'bench/viterbi.cpp', 'support/plain_viterbi.cpp',
  dependencies: [tool_support, libfec])
executable('parity', 'bench/parity.cpp', dependencies: tool_support)
executable('elements', 'bench/elements.cpp', dependencies: pipeline_support,
  override_options: test_options)
executable('speed', 'bench/speed.cpp', dependencies: [core_test_support, pipeline_support],
  override_options: test_options)
executable('healing', 'bench/healing.cpp', dependencies: [core_test_support, pipeline_support],
  override_options: test_options)
executable('glass-to-glass', 'bench/glass_to_glass.cpp', dependencies: pipeline_support,
  override_options: test_options)
executable('ablation', 'bench/ablation.cpp', dependencies: core_test_support,
  override_options: test_options)
executable('rfc8867', 'bench/rfc8867.cpp', dependencies: core_test_support,
  override_options: test_options)
