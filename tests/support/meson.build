core_test_support = declare_dependency(
  link_with: static_library('core-test-support',
    files(
      'damage.cpp',
      'h265_streams.cpp',
      'late_link.cpp',
      'media.cpp',
      'plain_viterbi.cpp',
      'random_stream.cpp',
      'streams.cpp',
      'track_sample.cpp',
      'transmission.cpp',
    ),
    dependencies: [media, sim, gtest],
    override_options: test_options,
  ),
  dependencies: [media, sim, gtest],
)

if get_option('core_only')
  subdir_done()
endif

element_dependencies = [core_test_support, simulation, pipeline_support, udp, gstreamer_check]
element_test_support = declare_dependency(
  link_with: static_library('element-test-support',
    files(
      'elements.cpp',
      'glib_locks.cpp',
      'gst_main.cpp',
    ),
    dependencies: element_dependencies,
    override_options: test_options,
  ),
  dependencies: element_dependencies,
)
