core_sources += files(
  'bond.cpp',
  'bond_routing.cpp',
  'bond_standing.cpp',
  'loss_estimator.cpp',
  'path.cpp',
  'path_mtu.cpp',
  'path_reporter.cpp',
  'receiver_table.cpp',
  'remote_receiver.cpp',
  'shared_queue.cpp',
)
