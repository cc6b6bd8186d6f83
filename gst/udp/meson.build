udp_dependencies = [system_support, gstreamer, gstreamer_net, gstreamer_rtp, gio]
udp = declare_dependency(
  link_with: static_library('triage-udp',
    files(
      'cipher.cpp',
      'line.cpp',
      'place.cpp',
      'port.cpp',
      'receiving_end.cpp',
      'rtcp.cpp',
      'sending_end.cpp',
      'serving_end.cpp',
      'stage.cpp',
      'timer.cpp',
    ),
    dependencies: udp_dependencies,
    gnu_symbol_visibility: 'inlineshidden',
    pic: true,
  ),
  dependencies: udp_dependencies,
)
