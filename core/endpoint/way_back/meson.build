core_sources += files(
  'return_receiver.cpp',
  'return_sender.cpp',
)
