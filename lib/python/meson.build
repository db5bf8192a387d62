python = import('python').find_installation(pure: false)

nanobind_folder = get_option('nanobind_dir')
if nanobind_folder == ''
  nanobind_folder = run_command(
    python,
    '-c', 'import nanobind; print(nanobind.__path__[0])',
    check: true,
  ).stdout().strip()
endif
nanobind_args = ['-fno-strict-aliasing']
foreach folder : ['include', 'src', 'ext/robin_map/include']
  nanobind_args += '-isystem' + nanobind_folder / folder
endforeach

nanobind = static_library(
  'nanobind',
  'nanobind.cpp',
  cpp_args: nanobind_args,
  dependencies: python.dependency(include_type: 'system'),
  gnu_symbol_visibility: 'inlineshidden',
  override_options: ['unity=off'],
  pic: true,
)

binding_sources = files(
  'database.cpp',
  'interpreter.cpp',
  'lease.cpp',
  'module.cpp',
  'table.cpp',
  'transaction.cpp',
)
subdir('coppice')
