lmdb_library = shared_library(
  'lmdb',
  files(
    'api_data.cpp',
    'api_env.cpp',
    'api_txn.cpp',
    'codes.cpp',
    'copy.cpp',
    'cursor.cpp',
    'cursor_moves.cpp',
    'environment.cpp',
    'handles.cpp',
    'readers.cpp',
    'records.cpp',
    'stat.cpp',
    'table_kind.cpp',
    'txn.cpp',
    'txn_tables.cpp',
    'walker.cpp',
  ),
  cpp_args: engine_args,
  dependencies: engine_dep,
  gnu_symbol_visibility: 'inlineshidden',
  install: true,
  # A folder of its own, so that it never shadows the system's LMDB by accident.
  install_dir: get_option('libdir') / 'coppice',
  link_args: [
    '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
    # The engine keeps its transaction states for the life of the process.
    '-Wl,-z,nodelete',
  ],
  link_depends: 'exports.map',
  soversion: 0,
)
