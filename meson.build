project('gst-triage', 'cpp',
  version: '0.1.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 1.0',
  default_options: [
    'cpp_std=c++20',
    'buildtype=release',
    'warning_level=2',
  ],
)

compiler = meson.get_compiler('cpp')
add_project_arguments('-Wshadow', '-Wnon-virtual-dtor', '-Woverloaded-virtual', language: 'cpp')
# Designated initialisers leave members to their defaults on purpose.
add_project_arguments('-Wno-missing-field-initializers', language: 'cpp')
if compiler.get_id() == 'gcc'
  # GCC 12 raises these inside std::vector, std::string and std::optional on correct code.
  add_project_arguments('-Wno-restrict', '-Wno-stringop-overflow', '-Wno-stringop-overread',
    '-Wno-maybe-uninitialized',
    language: 'cpp')
endif

if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

project_root = include_directories('.')

gstreamer = dependency('gstreamer-1.0', version: '>= 1.20', include_type: 'system')
gstreamer_app = dependency('gstreamer-app-1.0', include_type: 'system')
gstreamer_pbutils = dependency('gstreamer-pbutils-1.0', include_type: 'system')
gstreamer_rtp = dependency('gstreamer-rtp-1.0', include_type: 'system')
gstreamer_video = dependency('gstreamer-video-1.0', include_type: 'system')
gio = dependency('gio-2.0', version: '>= 2.66', include_type: 'system')
libavcodec = dependency('libavcodec', include_type: 'system')
libavutil = dependency('libavutil', include_type: 'system')
libavformat = dependency('libavformat', include_type: 'system')
libswscale = dependency('libswscale', include_type: 'system')
isal = dependency('libisal', include_type: 'system')
sodium = dependency('libsodium', include_type: 'system')
srtp = dependency('libsrtp2', version: '>= 2.1', include_type: 'system')
threads = dependency('threads')

subdir('core')
subdir('gst')
subdir('tools')
if get_option('demo') or get_option('tests').allowed()
  subdir('pipelines')
endif
if get_option('fuzz')
  subdir('tests/fuzz')
elif get_option('tests').allowed()
  subdir('tests')
endif
