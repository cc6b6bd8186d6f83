core_sources += files(
  'capacity_meter.cpp',
  'cross_traffic.cpp',
  'delay_meter.cpp',
  'flight.cpp',
  'loss_causes.cpp',
  'pacer.cpp',
  'rate_controller.cpp',
  'report_reader.cpp',
)
