c_layer = static_library(
  'c-layer',
  files(
    'call.cpp',
    'changes.cpp',
    'cursors.cpp',
    'handles.cpp',
    'options.cpp',
    'records.cpp',
    'stores.cpp',
    'tables.cpp',
    'transactions.cpp',
    'values.cpp',
  ),
  cpp_args: engine_args,
  dependencies: engine_dep,
  gnu_symbol_visibility: 'inlineshidden',
  pic: true,
)
