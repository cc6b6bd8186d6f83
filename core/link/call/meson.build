core_sources += files(
  'call_texts.cpp',
  'caller.cpp',
  'calling_link.cpp',
  'direct_reception.cpp',
  'link.cpp',
  'listening_link.cpp',
  'port.cpp',
  'presence.cpp',
  'settings.cpp',
)
