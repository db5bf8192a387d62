core = python.extension_module(
  '_core',
  binding_sources,
  cpp_args: nanobind_args,
  dependencies: [python.dependency(include_type: 'system'), engine_libraries],
  gnu_symbol_visibility: 'inlineshidden',
  include_directories: engine_includes,
  install: true,
  kwargs: stable_abi,
  # Another module in the process may have another release of the library.
  link_args: '-Wl,--exclude-libs,ALL',
  link_with: [engine, nanobind],
  subdir: 'coppice',
)

package_files = [
  '__init__.py',
  '_arrays.py',
  '_background.py',
  '_cache.py',
  '_changes.py',
  '_codecs.py',
  '_core.pyi',
  '_database.py',
  '_errors.py',
  '_lasting.py',
  '_memoize.py',
  '_plain.py',
  '_queue.py',
  '_reports.py',
  '_table.py',
  '_tenant.py',
  '_transaction.py',
  '_value_file.py',
  '_views.py',
  'py.typed',
]
python.install_sources(package_files, subdir: 'coppice')

# With these copies, the tests import the package from the build folder.
copies = []
foreach name : package_files
  copies += import('fs').copyfile(name)
endforeach
alias_target('python-package', core, copies)
