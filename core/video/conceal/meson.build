core_sources += files(
  'concealer.cpp',
  'display_slots.cpp',
  'distinct_times.cpp',
  'flow.cpp',
  'gap_plan.cpp',
  'motion_guess.cpp',
  'picture_concealer.cpp',
  'received_picture.cpp',
  'scene_cuts.cpp',
  'sequence_concealer.cpp',
  'slice_maker.cpp',
)
