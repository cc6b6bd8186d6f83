core_sources += files(
  'capacity_meter.cpp',
  'delay_meter.cpp',
  'fair_share.cpp',
  'flight.cpp',
  'loss_causes.cpp',
  'pacer.cpp',
  'rate_controller.cpp',
  'report_reader.cpp',
)
