core_sources += files(
  'bond.cpp',
  'path.cpp',
  'path_ledger.cpp',
  'path_reporter.cpp',
  'shared_queue.cpp',
)
