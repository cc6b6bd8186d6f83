core_sources += files(
  'endpoint.cpp',
  'receiver.cpp',
  'sender.cpp',
  'server.cpp',
)
