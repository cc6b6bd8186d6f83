has_tool = get_option('tool') or has_tests

cli11 = dependency('CLI11', include_type: 'system')
json = dependency('nlohmann_json', required: has_tool, include_type: 'system')

# Options and reports take no time to run, and much to compile when optimised.
front_end_options = ['optimization=0']

support_dependencies = [media, system_support, cli11, json, gio]
tool_support = declare_dependency(
  link_with: static_library('triage-tool-support',
    files(
      'support/command.cpp',
      'support/progress.cpp',
      'support/text.cpp',
    ),
    dependencies: support_dependencies,
    override_options: front_end_options,
  ),
  dependencies: support_dependencies,
)

if not has_tool
  subdir_done()
endif

simulation = declare_dependency(
  link_with: static_library('triage-simulation',
    files(
      'simulate/chart.cpp',
      'simulate/coded_clip.cpp',
      'simulate/fitted_encoder.cpp',
      'simulate/ideal_path.cpp',
      'simulate/link_use.cpp',
      'simulate/live_encoder.cpp',
      'simulate/loss_trace.cpp',
      'simulate/metered_bottleneck.cpp',
      'simulate/path.cpp',
      'simulate/playback.cpp',
      'simulate/radio_path.cpp',
      'simulate/screen.cpp',
      'simulate/session_path.cpp',
      'simulate/simulation.cpp',
      'simulate/timeline.cpp',
      'simulate/trace/counts.cpp',
      'simulate/trace/headings.cpp',
      'simulate/trace/iperf.cpp',
      'simulate/trace/lines.cpp',
      'simulate/trace/number_lists.cpp',
      'simulate/trace/ping.cpp',
      'simulate/trace/sequence_log.cpp',
      'simulate/trace/table.cpp',
    ),
    dependencies: [sim, tool_support],
  ),
  dependencies: [sim, tool_support],
)

subdir('bridge')
subdir('serve')

install_man('gst-triage.1')
tool = executable('gst-triage',
  files(
    'bridge/command.cpp',
    'inspect/advice.cpp',
    'inspect/command.cpp',
    'inspect/heat_map.cpp',
    'inspect/lettering.cpp',
    'inspect/refreshes.cpp',
    'inspect/summary.cpp',
    'main.cpp',
    'model/command.cpp',
    'repair_server/command.cpp',
    'serve/command.cpp',
    'simulate/bond_report.cpp',
    'simulate/capacity_option.cpp',
    'simulate/command.cpp',
    'simulate/html_report.cpp',
    'simulate/path_option.cpp',
    'simulate/report.cpp',
    'simulate/sweep_options.cpp',
    'simulate/time_charts.cpp',
  ),
  cpp_args: '-DTRIAGE_VERSION="@0@"'.format(meson.project_version()),
  dependencies: [serve, simulation, udp],
  override_options: front_end_options,
  install: true,
  # The bridge is linked with the plugin.
  install_rpath: '$ORIGIN/..' / get_option('libdir') / 'gstreamer-1.0',
)
