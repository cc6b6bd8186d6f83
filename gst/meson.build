subdir('system')
subdir('udp')

plugin_sources = files(
  'h264conceal.cpp',
  'h264importance.cpp',
  'plugin.cpp',
  'rcpcdec.cpp',
  'rcpcenc.cpp',
  'rtptriagedepay.cpp',
  'rtptriagepay.cpp',
  'triagechannel.cpp',
  'triagesink.cpp',
  'triagesrc.cpp',
  'support/alarm.cpp',
  'support/caps_parameter_sets.cpp',
  'support/component.cpp',
  'support/departure_clock.cpp',
  'support/element.cpp',
  'support/encoder_search.cpp',
  'support/encoder_table.cpp',
  'support/h264_input.cpp',
  'support/h265_notice.cpp',
  'support/header_extensions.cpp',
  'support/importance_meta.cpp',
  'support/metas.cpp',
  'support/output_queue.cpp',
  'support/picture_caps.cpp',
  'support/picture_input.cpp',
  'support/preview_meta.cpp',
  'support/properties.cpp',
  'support/rtp_caps.cpp',
  'support/sender_properties.cpp',
  'support/source_watch.cpp',
  'support/stats.cpp',
  'support/steered_encoder.cpp',
  'support/upstream_encoder.cpp',
  'support/uri_bin.cpp',
)

exports = files('exports.map')
plugin = library('gsttriage', plugin_sources,
  cpp_args: [
    '-DPACKAGE="@0@"'.format(meson.project_name()),
    '-DTRIAGE_VERSION="@0@"'.format(meson.project_version()),
  ],
  dependencies: [udp, gstreamer_app, gstreamer_pbutils, gstreamer_rtp],
  gnu_symbol_visibility: 'inlineshidden',
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
  link_depends: exports,
  install: true,
  install_dir: get_option('libdir') / 'gstreamer-1.0',
)
meson.override_dependency('gsttriage', declare_dependency(link_with: plugin, dependencies: gstreamer))
plugin_directory = meson.current_build_dir()
