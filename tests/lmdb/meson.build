system_lmdb = dependency('lmdb')
lmdb_tests = executable(
  'lmdb-tests',
  files(
    '../support/child.cpp',
    '../support/main.cpp',
    'arguments_test.cpp',
    'client.cpp',
    'comparator_test.cpp',
    'cursor_script.cpp',
    'cursor_states_test.cpp',
    'database_test.cpp',
    'differential_test.cpp',
    'environment_test.cpp',
    'library.cpp',
    'lifetime_test.cpp',
    'many_tables_test.cpp',
    'no_lock_test.cpp',
    'process_test.cpp',
    'random_client.cpp',
    'random_cursors.cpp',
    'stale_states.cpp',
    'stat_test.cpp',
    'transcript.cpp',
    'twins.cpp',
  ),
  cpp_args: [
    '-DCOPPICE_LMDB_LIBRARY="@0@"'.format(lmdb_library.full_path()),
    '-DCOPPICE_REAL_LMDB="@0@"'.format(system_lmdb.get_variable('libdir') / 'liblmdb.so.0'),
  ],
  dependencies: [support_dep, dependency('dl'), gtest, gmock],
  override_options: ['optimization=0'],
)
test('lmdb', lmdb_tests, depends: lmdb_library, timeout: 600)
