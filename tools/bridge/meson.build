srt = dependency('srt', version: '>= 1.4.2', include_type: 'system')
microhttpd = dependency('libmicrohttpd', version: '>= 0.9.71', include_type: 'system')

prefix = get_option('prefix')
configure_file(input: 'gst-triage-bridge@.service.in', output: 'gst-triage-bridge@.service',
  configuration: {'bindir': prefix / get_option('bindir')},
  install_dir: prefix / 'lib/systemd/system',
)

# What a transport stream's bytes pass through. The fuzzer has these too.
remux_sources = files(
  'containers/codecs.cpp',
  'containers/demuxer.cpp',
  'containers/muxer.cpp',
  'containers/picture_reader.cpp',
  'containers/programme.cpp',
  'containers/ts_reader.cpp',
  'status/console.cpp',
  'timing/decoding_times.cpp',
  'timing/jitter_buffer.cpp',
  'timing/splicer.cpp',
)

bridge_dependencies = [tool_support, udp, gstreamer_app, gstreamer_pbutils, gstreamer_video, srt,
  microhttpd, declare_dependency(link_with: plugin)]
bridge = declare_dependency(
  link_with: static_library('triage-bridge', remux_sources,
    files(
      '../../gst/timing/departure_clock.cpp',
      '../../gst/caps/track_caps.cpp',
      'bridge.cpp',
      'containers/inputs.cpp',
      'containers/outputs.cpp',
      'containers/ts_writer.cpp',
      'endpoint.cpp',
      'link/link.cpp',
      'link/link_input.cpp',
      'link/link_output.cpp',
      'status/metrics.cpp',
      'status/metrics_server.cpp',
      'status/monitor.cpp',
      'status/reading.cpp',
      'streams/file_stream.cpp',
      'streams/srt_connection.cpp',
      'streams/srt_stream.cpp',
      'streams/udp_stream.cpp',
      'timing/schedule.cpp',
    ),
    dependencies: bridge_dependencies,
    # The libraries and the core handle the bytes.
    override_options: front_end_options,
  ),
  dependencies: bridge_dependencies,
)
