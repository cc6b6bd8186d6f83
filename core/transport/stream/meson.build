core_sources += files(
  'loss_meter.cpp',
  'nack_list.cpp',
  'packet_buffer.cpp',
  'packet_history.cpp',
  'picture_scan.cpp',
  'playout_clock.cpp',
  'probation.cpp',
  'reassembler.cpp',
  'receive_stream.cpp',
  'send_stream.cpp',
  'timestamp_repair.cpp',
)
