core_sources += files(
  'cipher.cpp',
  'cookies.cpp',
  'passphrase_check.cpp',
  'replay_guard.cpp',
  'replay_window.cpp',
  'secret.cpp',
  'srtp.cpp',
)
