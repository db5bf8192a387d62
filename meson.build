project(
  'coppice',
  'cpp',
  version: '2.0.0',
  meson_version: '>=1.0',
  default_options: [
    'cpp_std=c++20',
    'buildtype=release',
    'b_ndebug=if-release',
    'warning_level=3',
    'default_library=both',
    # Compiling several sources as one is much faster. A parent project keeps its own choice.
    'unity=on',
    'unity_size=20',
  ],
)

if host_machine.system() not in ['linux', 'darwin']
  error('Coppice runs on Linux and macOS, and has no back end for @0@.'.format(host_machine.system()))
endif
is_macos = host_machine.system() == 'darwin'
is_portable = is_macos or get_option('portable')

cpp = meson.get_compiler('cpp')
add_project_arguments(
  cpp.get_supported_arguments(
    '-Wconversion',
    '-Wshadow',
    '-Wno-missing-field-initializers',
    '-Wno-restrict', # g++ 12 sees overlaps in every "literal" + std::string.
  ),
  '-DCOPPICE_VERSION="@0@"'.format(meson.project_version()),
  language: 'cpp',
)

# A project that embeds Coppice gets the library alone, unless it asks for more.
is_top = not meson.is_subproject()
with_command = get_option('command').disable_auto_if(not is_top).allowed()
with_tests = get_option('tests')
with_bench = get_option('bench')

public_includes = include_directories('include')
install_subdir('include/coppice', install_dir: get_option('includedir'))

subdir('lib')
subdir('tools/cmake')
if with_command
  subdir('tools/coppice')
endif
if get_option('python')
  subdir('lib/python')
endif
if with_tests
  subdir('tests')
  subdir('docs/examples')
endif
if with_bench
  subdir('bench')
endif
