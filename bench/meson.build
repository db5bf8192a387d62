real_lmdb = dependency('lmdb')
bench_sources = files(
  'data.cpp',
  'main.cpp',
  'measure.cpp',
  'report/matrix_report.cpp',
  'report/report.cpp',
  'stores/store.cpp',
  'workloads/encryption.cpp',
  'workloads/following.cpp',
  'workloads/matrix.cpp',
  'workloads/processes.cpp',
  'workloads/reads.cpp',
  'workloads/scaling.cpp',
  'workloads/shapes.cpp',
  'workloads/small_commits.cpp',
  'workloads/space.cpp',
  'workloads/values.cpp',
  'workloads/writes.cpp',
)
# The table of LMDB's functions is the one that the tests use.
bench_sources += files('../tests/lmdb/library.cpp', '../tests/support/choices.cpp')
# The floor of a commit hashes as the engine does.
bench_sources += files('../lib/page/checksum.cpp')
bench_needs = [
  coppice_dep,
  dependency('benchmark', include_type: 'system'),
  dependency('dl'),
  dependency('fmt', include_type: 'system'),
  dependency('libzstd'),
  dependency('nlohmann_json', include_type: 'system'),
  real_lmdb.partial_dependency(compile_args: true),
  threads,
  xxhash,
]
# Both LMDB libraries have one soname, so each is loaded by its path.
bench_args = ['-DCOPPICE_REAL_LMDB="@0@"'.format(real_lmdb.get_variable('libdir') / 'liblmdb.so.0')]
bench_args += '-DCOPPICE_LMDB_LIBRARY="@0@"'.format(lmdb_library.full_path())
bench_args += '-DCOPPICE_COMMAND="@0@"'.format(coppice_command.full_path())

foreach peer, package : {'rocksdb': 'rocksdb', 'sqlite': 'sqlite3'}
  found = dependency(package, required: false, include_type: 'system')
  if found.found()
    bench_sources += files('stores' / peer + '_subject.cpp')
    bench_needs += found
    bench_args += '-DCOPPICE_WITH_' + peer.to_upper()
  endif
endforeach

executable(
  'coppice-bench',
  bench_sources,
  cpp_args: bench_args,
  dependencies: bench_needs,
  include_directories: include_directories('../lib', '../tests'),
)

executable(
  'coppice-growth',
  files('growth/ageing.cpp', 'growth/main.cpp', 'growth/operations.cpp'),
  files('growth/other_readers.cpp', 'growth/replica.cpp', 'growth/timing.cpp', 'growth/world.cpp'),
  files('measure.cpp'),
  dependencies: bench_needs,
)

executable(
  'coppice-c-bench',
  files('c_interface.cpp', 'data.cpp', 'measure.cpp', '../tests/support/choices.cpp'),
  dependencies: bench_needs,
  include_directories: include_directories('../lib', '../tests'),
)
