python = import('python').find_installation(pure: false)

nanobind_folder = get_option('nanobind_dir')
if nanobind_folder == ''
  nanobind_folder = run_command(
    python,
    '-c', 'import nanobind; print(nanobind.__path__[0])',
    check: true,
  ).stdout().strip()
endif
# The domain keeps nanobind's state apart from that of other modules in the process.
nanobind_args = ['-fno-strict-aliasing', '-DNB_DOMAIN=coppice']
foreach folder : ['include', 'src', 'ext/robin_map/include']
  nanobind_args += '-isystem' + nanobind_folder / folder
endforeach

# The wheel for Python 3.12 and later uses the stable ABI. pyproject.toml turns that off elsewhere.
stable_abi = {}
if meson.version().version_compare('>=1.3')
  if get_option('python.allow_limited_api') and python.language_version().version_compare('>=3.12')
    stable_abi = {'limited_api': '3.12'}
    nanobind_args += '-DPy_LIMITED_API=0x030c0000'
  endif
endif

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
  'changes.cpp',
  'database.cpp',
  'gil.cpp',
  'interpreter.cpp',
  'lease.cpp',
  'local_writer.cpp',
  'module.cpp',
  'streams.cpp',
  'table.cpp',
  'transaction.cpp',
)
subdir('coppice')

# A wheel's data folder becomes the prefix, under which `coppice exec` looks for the LMDB library.
if get_option('wheel') and is_variable('lmdb_library')
  custom_target(
    input: lmdb_library,
    output: 'liblmdb.so.0',
    command: ['cp', '@INPUT@', '@OUTPUT@'],
    install: true,
    install_dir: get_option('datadir') / lmdb_folder,
    install_tag: 'python-runtime',
  )
endif
