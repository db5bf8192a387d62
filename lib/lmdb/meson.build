lmdb_sources = files(
  'api_data.cpp',
  'api_env.cpp',
  'api_txn.cpp',
  'bindings.cpp',
  'client_order.cpp',
  'codes.cpp',
  'cursor_edits.cpp',
  'cursor_life.cpp',
  'cursor_list.cpp',
  'cursor_moves.cpp',
  'environment.cpp',
  'handles.cpp',
  'kept_keys.cpp',
  'raw.cpp',
  'reader_list.cpp',
  'records_erase.cpp',
  'records_put.cpp',
  'slots.cpp',
  'sorted_copy.cpp',
  'stat.cpp',
  'table_kind.cpp',
  'txn.cpp',
  'txn_names.cpp',
  'txn_orders.cpp',
  'txn_tables.cpp',
  'walker.cpp',
)
lmdb_layer = static_library(
  'lmdb-layer',
  lmdb_sources,
  cpp_args: engine_args,
  dependencies: engine_dep,
  gnu_symbol_visibility: 'inlineshidden',
  pic: true,
)
lmdb_objects = [
  lmdb_layer.extract_all_objects(recursive: false),
  engine.extract_all_objects(recursive: false),
]

# A folder of its own, so that it never shadows the system's LMDB by accident.
lmdb_folder = get_option('libdir') / 'coppice'

# macOS needs neither. It binds each symbol to its library, and never unloads a library that has
# thread-local variables.
lmdb_link_args = is_macos ? [] : [
  '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
  # The engine keeps its transaction states for the life of the process.
  '-Wl,-z,nodelete',
]

lmdb_library = shared_library(
  'lmdb',
  objects: lmdb_objects,
  dependencies: engine_libraries,
  install: true,
  install_dir: lmdb_folder,
  link_args: lmdb_link_args,
  link_depends: 'exports.map',
  soversion: 0,
  version: '0.0.0', # Programs on Fedora and its relatives ask for this name.
)
static_library('lmdb', objects: lmdb_objects, install: true, install_dir: lmdb_folder)

# Bindings look for either name. Paths are relative to the file, so an installed tree can be moved.
lmdb_version = []
foreach part : ['MAJOR', 'MINOR', 'PATCH']
  lmdb_version += cpp.get_define('MDB_VERSION_' + part, prefix: '#include <lmdb.h>')
endforeach
foreach name : ['lmdb', 'liblmdb']
  configure_file(
    input: 'lmdb.pc.in',
    output: name + '.pc',
    configuration: {
      'NAME': name,
      'NEEDS': ' '.join(static_link_flags),
      'VERSION': '.'.join(lmdb_version),
    },
    install_dir: lmdb_folder / 'pkgconfig',
  )
endforeach
