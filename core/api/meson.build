public_library = library('triage', 'allocate.cpp',
  dependencies: core,
  gnu_symbol_visibility: 'inlineshidden',
  version: meson.project_version(),
  install: true,
)
install_headers('triage/allocate.hpp', subdir: 'triage')
# Naming the shared library's target would make its users install the headers of all that it links.
is_shared = get_option('default_library') == 'shared'
import('pkgconfig').generate(
  name: 'triage',
  description: 'Plans which packets to discard and which to protect on a lossy link',
  libraries: is_shared ? ['-L${libdir}', '-ltriage'] : public_library,
)
triage_library = declare_dependency(link_with: public_library, include_directories: '.')
meson.override_dependency('triage', triage_library)
