core_sources += files(
  'loss_estimator.cpp',
  'protection_policy.cpp',
  'receive_session.cpp',
  'receiver_table.cpp',
  'remote_receiver.cpp',
  'repair_server.cpp',
  'report_interval.cpp',
  'reporter.cpp',
  'send_session.cpp',
  'simulated_session.cpp',
  'source_follower.cpp',
)
