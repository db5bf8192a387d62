gtest = dependency('gtest', include_type: 'system')
gmock = dependency('gmock', include_type: 'system')
test_includes = include_directories('.')

# The model and the simulated disk, which the fuzzers use too.
support = static_library(
  'support',
  files(
    'support/choices.cpp',
    'support/crash/crash_workload.cpp',
    'support/crash/disk.cpp',
    'support/crash/recorder.cpp',
    'support/damage/forgery.cpp',
    'support/damage/image.cpp',
    'support/damage/recorded_source.cpp',
    'support/files.cpp',
    is_macos ? 'support/host_macos.cpp' : 'support/host_linux.cpp',
    'support/interposer.cpp',
    'support/link.cpp',
    'support/model/edits.cpp',
    'support/model/model.cpp',
    'support/model/model_run.cpp',
    'support/model/queries.cpp',
    'support/model/records.cpp',
  ),
  dependencies: engine_dep,
  include_directories: test_includes,
)
support_dep = declare_dependency(
  dependencies: engine_dep,
  include_directories: test_includes,
  link_with: support,
)

test_sources = files(
  'alloc/ageing_test.cpp',
  'alloc/allocator_test.cpp',
  'alloc/space_test.cpp',
  'c/handles_test.cpp',
  'c/records_test.cpp',
  'c/stores_test.cpp',
  'check/reports_test.cpp',
  'check/salvage_test.cpp',
  'check/verify_test.cpp',
  'compact/compact_test.cpp',
  'compact/erasure_test.cpp',
  'copy/backup_test.cpp',
  'copy/replication_test.cpp',
  'crypto/encryption_test.cpp',
  'crypto/leak_test.cpp',
  'crypto/secret_test.cpp',
  'db/compression_test.cpp',
  'db/fork_test.cpp',
  'db/large_values_test.cpp',
  'db/model_test.cpp',
  'db/snapshot_test.cpp',
  'db/table_test.cpp',
  'db/threads_test.cpp',
  'db/transaction_test.cpp',
  'db/typed_test.cpp',
  'db/views_test.cpp',
  'db/waiting_test.cpp',
  'db/watch_test.cpp',
  'file/damage_test.cpp',
  'file/golden_test.cpp',
  'file/slow_read_test.cpp',
  'lock/bank_test.cpp',
  'lock/many_readers_test.cpp',
  'lock/process_test.cpp',
  'meta/fault_test.cpp',
  'meta/power_cut_test.cpp',
  'meta/recovery_test.cpp',
  'meta/shared_sync_test.cpp',
  'os/permissions_test.cpp',
  'os/waiting_test.cpp',
  'page/checksum_test.cpp',
  'page/collation_test.cpp',
  'page/features_test.cpp',
  'page/heads_test.cpp',
  'page/records_test.cpp',
  'page/refs_test.cpp',
  'sharing/opening_test.cpp',
  'sharing/replacing_test.cpp',
  'space/free_list_test.cpp',
  'space/page_sets_test.cpp',
  'space/squash_test.cpp',
  'support/child.cpp',
  'support/fixture.cpp',
  'support/main.cpp',
  'support/no_memory.cpp',
  'tree/long_keys_test.cpp',
  'tree/partition_test.cpp',
  'tree/shape_test.cpp',
  'write/size_limit_test.cpp',
  'write/small_commit_test.cpp',
  'write/spill_test.cpp',
)
# These use Linux's mounts, namespaces and filters, on either back end.
if not is_macos
  test_sources += files('os/confinement_test.cpp', 'os/file_system_test.cpp', 'support/sandbox.cpp')
endif
if not is_portable
  test_sources += files(
    'os/linux/acl_test.cpp',
    'os/linux/call_failure_test.cpp',
    'os/linux/mapped_writes_test.cpp',
    'os/linux/memory_test.cpp',
    'os/linux/mount_test.cpp',
    'os/linux/read_ahead_test.cpp',
  )
elif not is_macos
  test_sources += files('os/portable/posix_test.cpp')
endif
unit_tests = executable(
  'coppice-tests',
  test_sources,
  cpp_args: '-DCOPPICE_SOURCE_DIR="@0@"'.format(meson.project_source_root()),
  dependencies: [support_dep, gtest, gmock],
  link_with: c_layer,
  # Assertions are slow to optimise and gain nothing from it.
  override_options: ['optimization=0'],
)
test('library', unit_tests, timeout: 1200)

# The threaded tests alone, which is all that a build with ThreadSanitizer needs.
executable(
  'thread-tests',
  files('db/threads_test.cpp', 'support/fixture.cpp', 'support/main.cpp'),
  build_by_default: false,
  dependencies: [support_dep, gtest, gmock],
)

if not is_macos
  subdir('filesystems')
endif
if get_option('fuzz')
  subdir('fuzz')
  if with_command
    subdir('command/fuzz')
  endif
endif
# They load Debian's LMDB beside ours, and ask glibc about its heap.
if is_variable('lmdb_library') and cpp.has_function('mallinfo2')
  subdir('lmdb')
endif
