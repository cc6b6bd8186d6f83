core_sources += files(
  'budget.cpp',
  'capacity_meter.cpp',
  'cross_traffic.cpp',
  'delay_meter.cpp',
  'encoder_model.cpp',
  'flight.cpp',
  'loss_causes.cpp',
  'paced_sender.cpp',
  'pacer.cpp',
  'pricer.cpp',
  'rate_controller.cpp',
  'report_reader.cpp',
)
