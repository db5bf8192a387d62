real_lmdb = dependency('lmdb')
bench_sources = files(
  'coppice_subject.cpp',
  'data.cpp',
  'following.cpp',
  'lmdb_subject.cpp',
  'main.cpp',
  'matrix.cpp',
  'matrix_report.cpp',
  'named_tables.cpp',
  'processes.cpp',
  'reads.cpp',
  'report.cpp',
  'scaling.cpp',
  'shapes.cpp',
  'space.cpp',
  'workload.cpp',
  'writes.cpp',
)
bench_needs = [
  coppice_dep,
  dependency('benchmark', include_type: 'system'),
  dependency('dl'),
  dependency('fmt', include_type: 'system'),
  real_lmdb.partial_dependency(compile_args: true),
  threads,
]
# Both LMDB libraries have one soname, so each is loaded by its path.
bench_args = ['-DCOPPICE_REAL_LMDB="@0@"'.format(real_lmdb.get_variable('libdir') / 'liblmdb.so.0')]
bench_args += '-DCOPPICE_LMDB_LIBRARY="@0@"'.format(lmdb_library.full_path())
bench_args += '-DCOPPICE_COMMAND="@0@"'.format(coppice_command.full_path())

foreach peer, package : {'rocksdb': 'rocksdb', 'sqlite': 'sqlite3'}
  found = dependency(package, required: false, include_type: 'system')
  if found.found()
    bench_sources += files(peer + '_subject.cpp')
    bench_needs += found
    bench_args += '-DCOPPICE_WITH_' + peer.to_upper()
  endif
endforeach

executable('coppice-bench', bench_sources, cpp_args: bench_args, dependencies: bench_needs)

executable(
  'coppice-growth',
  files('growth/ageing.cpp', 'growth/main.cpp', 'growth/operations.cpp'),
  files('growth/other_readers.cpp', 'growth/replica.cpp', 'growth/timing.cpp', 'growth/world.cpp'),
  files('data.cpp', 'workload.cpp'),
  dependencies: bench_needs,
)
