project('simdjson', 'cpp', version: '3.3.0', default_options: ['cpp_std=c++17', 'werror=false'])

simdjson_dep = declare_dependency(
  include_directories: 'singleheader',
  link_with: static_library('simdjson', 'singleheader/simdjson.cpp'),
)
