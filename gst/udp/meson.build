udp_dependencies = [system_support, gstreamer, gio, srtp]
udp = declare_dependency(
  link_with: static_library('triage-udp',
    files(
      'event_loop.cpp',
      'message.cpp',
      'peer.cpp',
      'receiving_end.cpp',
      'replay_guard.cpp',
      'run_progress.cpp',
      'sending_end.cpp',
      'serving_end.cpp',
      'socket.cpp',
      'srtp.cpp',
      'transport.cpp',
      'uri.cpp',
    ),
    dependencies: udp_dependencies,
    gnu_symbol_visibility: 'inlineshidden',
    pic: true,
  ),
  dependencies: udp_dependencies,
)
