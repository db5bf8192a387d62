# Written by hand, as Meson's own module for this needs CMake to be installed.
to_prefix = '../..'
foreach folder : get_option('libdir').split('/')
  to_prefix = to_prefix / '..'
endforeach
is_static = get_option('default_library') == 'static'
needs = ';'.join(static_link_flags)
shared_suffix = is_macos ? 'dylib' : 'so'

foreach name : ['coppice-config.cmake', 'coppice-config-version.cmake']
  configure_file(
    input: name + '.in',
    output: name,
    configuration: {
      'INCLUDEDIR': get_option('includedir'),
      'KIND': is_static ? 'STATIC' : 'SHARED',
      'LIBRARY': 'libcoppice.' + (is_static ? 'a' : shared_suffix),
      'NEEDS': is_static ? needs : '',
      'TO_PREFIX': to_prefix,
      'VERSION': meson.project_version(),
    },
    install_dir: get_option('libdir') / 'cmake/coppice',
  )
endforeach
