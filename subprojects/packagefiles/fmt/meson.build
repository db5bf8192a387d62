project('fmt', 'cpp', version: '9.1.0')

fmt_dep = declare_dependency(compile_args: '-DFMT_HEADER_ONLY', include_directories: 'include')
