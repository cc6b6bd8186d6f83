core_sources += files(
  'camera_switch.cpp',
  'encoding_policy.cpp',
  'format_chooser.cpp',
  'picture_finisher.cpp',
  'scene_meter.cpp',
)
