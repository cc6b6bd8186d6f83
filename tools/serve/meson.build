toml = dependency('tomlplusplus', include_type: 'system')
gstreamer_tag = dependency('gstreamer-tag-1.0', include_type: 'system')

configure_file(input: 'gst-triage-serve.service.in', output: 'gst-triage-serve.service',
  configuration: {'bindir': prefix / get_option('bindir')},
  install_dir: prefix / 'lib/systemd/system',
)

serve = declare_dependency(
  link_with: static_library('triage-serve',
    files('fleet.cpp', 'fleet_file.cpp', 'gate.cpp', 'gateway.cpp'),
    dependencies: [bridge, toml, gstreamer_tag],
    override_options: front_end_options,
  ),
  dependencies: [bridge, toml, gstreamer_tag],
)
