# Tests are built without optimisation, and would spend most of their time in here.
sim = declare_dependency(
  link_with: static_library('triage-sim',
    files(
      'flow.cpp',
      'judge.cpp',
      'loop.cpp',
      'model_encoder.cpp',
      'network.cpp',
      'rfc8867.cpp',
      'session.cpp',
      'source.cpp',
      'way.cpp',
    ),
    dependencies: core,
    override_options: ['optimization=2'],
    build_by_default: false,
  ),
  dependencies: core,
)

whole_system = declare_dependency(
  link_with: static_library('triage-whole-system',
    files(
      'system/dark_rows.cpp', 'system/draw.cpp',
      'system/hostile_path.cpp',
      'system/invariants.cpp',
      'system/machine.cpp',
      'system/plan.cpp',
      'system/record.cpp',
      'system/screen.cpp',
      'system/world.cpp',
    ),
    dependencies: sim,
    override_options: ['optimization=2'],
    build_by_default: false,
  ),
  dependencies: sim,
)
