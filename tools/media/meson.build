media_dependencies = [core, libavformat, libswscale]
media = declare_dependency(
  link_with: static_library('triage-media',
    files(
      'container.cpp',
      'encoder.cpp',
      'planned_encoder.cpp',
      'coded_file.cpp',
      'image.cpp',
      'scaler.cpp',
      'video_file.cpp',
    ),
    dependencies: media_dependencies,
  ),
  dependencies: media_dependencies,
)
