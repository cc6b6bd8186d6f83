srt = dependency('srt', version: '>= 1.4.2', include_type: 'system')
microhttpd = dependency('libmicrohttpd', version: '>= 0.9.71', include_type: 'system')

rtsp_server = dependency('gstreamer-rtsp-server-1.0', include_type: 'system')
gstreamer_rtsp = dependency('gstreamer-rtsp-1.0', include_type: 'system')

prefix = get_option('prefix')
configure_file(input: 'gst-triage-bridge@.service.in', output: 'gst-triage-bridge@.service',
  configuration: {'bindir': prefix / get_option('bindir')},
  install_dir: prefix / 'lib/systemd/system',
)

# What a transport stream's bytes pass through. The fuzzer has these too.
remux_sources = files(
  'containers/aac.cpp',
  'containers/codecs.cpp',
  'containers/demuxer.cpp',
  'containers/display_matrix.cpp',
  'containers/muxer.cpp',
  'containers/pes_watch.cpp',
  'containers/picture_joiner.cpp',
  'containers/picture_reader.cpp',
  'containers/programme.cpp',
  'containers/track_describer.cpp',
  'containers/ts_mender.cpp',
  'containers/ts_reader.cpp',
  'containers/ts_writer.cpp',
  'outputs/header_keeper.cpp',
  'outputs/track_list.cpp',
  'outputs/ts_output.cpp',
  'status/console.cpp',
  'status/line_writer.cpp',
  'timing/arrival_sync.cpp',
  'timing/decoding_times.cpp',
  'timing/jitter_buffer.cpp',
  'timing/splicer.cpp',
)

bridge_dependencies = [tool_support, udp, gstreamer_app, gstreamer_pbutils, gstreamer_video, srt,
  microhttpd, gstreamer_rtsp, rtsp_server, declare_dependency(link_with: plugin)]
bridge = declare_dependency(
  link_with: static_library('triage-bridge', remux_sources,
    files(
      '../../gst/timing/departure_clock.cpp',
      '../../gst/caps/track_caps.cpp',
      'bridge.cpp',
      'data_port.cpp',
      'endpoint.cpp',
      'inputs/live_input.cpp',
      'inputs/network_input.cpp',
      'inputs/open_input.cpp',
      'inputs/rtp_input.cpp',
      'link/link.cpp',
      'link/link_input.cpp',
      'link/link_output.cpp',
      'link/pad_reader.cpp',
      'link/pad_writer.cpp',
      'outputs/file_name.cpp',
      'outputs/listed_output.cpp',
      'outputs/open_output.cpp',
      'outputs/outlet.cpp',
      'outputs/recorder.cpp',
      'outputs/rtp_output.cpp',
      'outputs/segmenter.cpp',
      'rtsp/listener.cpp',
      'rtsp/mount.cpp',
      'rtsp/server_output.cpp',
      'status/metrics.cpp',
      'status/metrics_server.cpp',
      'status/monitor.cpp',
      'status/reading.cpp',
      'streams/file_stream.cpp',
      'streams/srt_connection.cpp',
      'streams/srt_stream.cpp',
      'streams/udp_stream.cpp',
      'target_program.cpp',
      'timing/schedule.cpp',
    ),
    dependencies: bridge_dependencies,
    # A gateway's every frame passes through it.
    override_options: ['optimization=1'],
  ),
  dependencies: bridge_dependencies,
)
