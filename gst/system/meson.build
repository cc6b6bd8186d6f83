system_support = declare_dependency(
  link_with: static_library('triage-system',
    files(
      'capacity_file.cpp',
      'output_file.cpp',
      'parallel.cpp',
    ),
    dependencies: [core, gio, threads],
    gnu_symbol_visibility: 'inlineshidden',
    pic: true,
  ),
  dependencies: [core, gio, threads],
)
