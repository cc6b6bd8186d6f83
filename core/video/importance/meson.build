core_sources += files(
  'auto_estimator.cpp',
  'concealment_error.cpp',
  'concealment_estimator.cpp',
  'exact_estimator.cpp',
  'header_estimator.cpp',
  'importance_file.cpp',
  'loss_trials.cpp',
  'macroblock_estimator.cpp',
  'methods.cpp',
  'pixel_meter.cpp',
  'propagation_model.cpp',
  'source_estimator.cpp',
)
