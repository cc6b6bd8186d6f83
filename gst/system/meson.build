system_support = declare_dependency(
  link_with: static_library('triage-system',
    files(
      'output_file.cpp',
      'parallel.cpp',
    ),
    dependencies: [core, threads],
    gnu_symbol_visibility: 'inlineshidden',
    pic: true,
  ),
  dependencies: [core, threads],
)
