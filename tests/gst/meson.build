element_suites += {'elements': files(
  '../../gst/timing/departure_clock.cpp',
  '../../gst/timing/spare_time_meter.cpp',
  'bottleneck_test.cpp',
  'conventions_test.cpp',
  'departure_clock_test.cpp',
  'elements_test.cpp',
  'pipelines_test.cpp',
  'properties_test.cpp',
  'radio_test.cpp',
  'spare_time_meter_test.cpp',
  'stress_test.cpp',
)}
element_suites += {'conceal_element': files('conceal_test.cpp', 'h265_test.cpp')}
element_suites += {'decoder': files(
  '../../gst/element/output_queue.cpp',
  'between_test.cpp',
  'decoder_test.cpp',
  'output_queue_test.cpp',
)}
# Programs of their own, since their mocks take the names of real encoders.
element_suites += {'steering': files(
  '../../gst/steering/encoder_search.cpp',
  '../../gst/steering/encoder_table.cpp',
  '../../gst/steering/steered_encoder.cpp',
  '../../gst/steering/upstream_encoder.cpp',
  'mock_encoder.cpp',
  'steering_test.cpp',
)}
element_suites += {'encoder': files(
  '../../gst/encode/encoder_setups.cpp',
  'encoder_test.cpp',
  'mock_encoder.cpp',
)}
