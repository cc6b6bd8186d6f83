project('gst-triage', 'cpp',
  version: '0.2.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 0.61',
  default_options: [
    'cpp_std=c++20',
    'buildtype=release',
    'warning_level=2',
    # Most of a file's time goes into its headers, so this halves the build.
    'unity=on',
    'unity_size=14',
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

if host_machine.cpu_family() in ['arm', 'aarch64']
  # Fused multiplications round differently, and a seed must give the same run on every processor.
  add_project_arguments('-ffp-contract=off', language: 'cpp')
  # GCC would note each function whose calling convention changed in a version older than ours.
  add_project_arguments('-Wno-psabi', language: 'cpp')
endif
if host_machine.cpu_family() == 'arm'
  # 32-bit systems leave NEON off, since their oldest processors lack it.
  if meson.is_cross_build()
    has_neon = compiler.get_define('__ARM_ARCH').to_int() >= 7
  else
    search = run_command('grep', '-qwE', 'neon|asimd', '/proc/cpuinfo', check: false)
    has_neon = search.returncode() == 0
  endif
  if get_option('neon').enabled() or (get_option('neon').auto() and has_neon)
    add_project_arguments('-march=armv7-a', '-mfpu=neon', language: 'cpp')
  endif
endif

if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

project_root = include_directories('.')
has_tests = not get_option('tests').disabled()

libavcodec = dependency('libavcodec', include_type: 'system')
libavutil = dependency('libavutil', include_type: 'system')
libavformat = dependency('libavformat', include_type: 'system')
libswscale = dependency('libswscale', include_type: 'system')
isal = dependency('libisal', include_type: 'system')
sodium = dependency('libsodium', include_type: 'system')
srtp = dependency('libsrtp2', version: '>= 2.1', include_type: 'system')
threads = dependency('threads')

subdir('core')
subdir('sim')
subdir('tools/media')
if get_option('core_only')
  if has_tests
    subdir('tests')
  endif
  subdir_done()
endif

gstreamer = dependency('gstreamer-1.0', version: '>= 1.20', include_type: 'system')
gstreamer_app = dependency('gstreamer-app-1.0', include_type: 'system')
gstreamer_pbutils = dependency('gstreamer-pbutils-1.0', include_type: 'system')
gstreamer_rtp = dependency('gstreamer-rtp-1.0', include_type: 'system')
gstreamer_video = dependency('gstreamer-video-1.0', include_type: 'system')
gio = dependency('gio-2.0', version: '>= 2.66', include_type: 'system')

subdir('gst/system')
subdir('net')
subdir('gst')
subdir('tools')
if get_option('demo') or has_tests
  subdir('pipelines')
endif
if get_option('fuzz')
  subdir('tests/fuzz')
elif has_tests
  subdir('tests')
endif
