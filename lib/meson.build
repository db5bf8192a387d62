# Only Boost's headers are needed, and Meson overlooks those that come with no compiled library.
boost = dependency('boost', include_type: 'system', required: false)
cpp.has_header('boost/interprocess/mapped_region.hpp', dependencies: boost, required: true)
threads = dependency('threads')
xxhash = dependency('libxxhash', version: '>=0.8')
zstd = dependency('libzstd', version: '>=1.4', required: get_option('zstd'))
sodium = dependency('libsodium', version: '>=1.0.18', required: get_option('encryption'))
# What a program that links the engine must link too.
engine_libraries = [threads, xxhash, zstd, sodium]

engine_args = cpp.get_supported_arguments('-fno-semantic-interposition')

subdir('os')
engine_sources = os_sources + files(
  'alloc/allocator.cpp',
  'alloc/free_list_log.cpp',
  'alloc/reclaimer.cpp',
  'alloc/stored_free_list.cpp',
  'alloc/txn_space.cpp',
  'check/damaged_store.cpp',
  'check/inspect.cpp',
  'check/page_states.cpp',
  'check/salvage.cpp',
  'check/space_reports.cpp',
  'check/tree_check.cpp',
  'check/tree_rescue.cpp',
  'check/verify.cpp',
  'compact/compact.cpp',
  'compact/compaction_passes.cpp',
  'copy/backup.cpp',
  'copy/frames.cpp',
  'copy/increment.cpp',
  'copy/range_repair.cpp',
  'copy/receive.cpp',
  'copy/replacement.cpp',
  'copy/replicate.cpp',
  'copy/steps.cpp',
  'crypto/master_key.cpp',
  'crypto/secret.cpp',
  'db/appender.cpp',
  'db/batch.cpp',
  'db/catalog.cpp',
  'db/cursor.cpp',
  'db/cursor_state.cpp',
  'db/database.cpp',
  'db/edits.cpp',
  'db/fork.cpp',
  'db/fresh_store.cpp',
  'db/mutable_table.cpp',
  'db/snapshots.cpp',
  'db/staged_value.cpp',
  'db/store.cpp',
  'db/table.cpp',
  'db/table_diff.cpp',
  'db/table_state.cpp',
  'db/transaction.cpp',
  'db/txn_pool.cpp',
  'db/txn_state.cpp',
  'db/value_state.cpp',
  'db/view_copies.cpp',
  'db/watch.cpp',
  'file/data_file.cpp',
  'file/file_maps.cpp',
  'file/mirror.cpp',
  'file/page_reader.cpp',
  'file/page_writer.cpp',
  'file/spool.cpp',
  'lock/data_locks.cpp',
  'lock/folder_locks.cpp',
  'lock/lock_file.cpp',
  'lock/pin_table.cpp',
  'lock/sync_lock.cpp',
  'lock/writer_lock.cpp',
  'meta/meta_keeper.cpp',
  'meta/meta_slots.cpp',
  'meta/shared_sync.cpp',
  'page/checksum.cpp',
  'page/collation.cpp',
  'page/dirty_node.cpp',
  'page/entry.cpp',
  'page/features.cpp',
  'page/meta.cpp',
  'page/node.cpp',
  'page/node_check.cpp',
  'page/page_cipher.cpp',
  'page/page_codec.cpp',
  'page/records.cpp',
  'page/search.cpp',
  'sharing/caller_locked.cpp',
  'sharing/guest.cpp',
  'sharing/guest_pins.cpp',
  'sharing/lender.cpp',
  'sharing/member.cpp',
  'sharing/sharing.cpp',
  'space/extent_set.cpp',
  'space/free_list.cpp',
  'space/free_list_change.cpp',
  'space/free_pages.cpp',
  'space/squash.cpp',
  'tree/bulk.cpp',
  'tree/diff.cpp',
  'tree/erase.cpp',
  'tree/lookup.cpp',
  'tree/packing.cpp',
  'tree/page_counts.cpp',
  'tree/partition.cpp',
  'tree/put.cpp',
  'tree/rewrite.cpp',
  'tree/training.cpp',
  'tree/tree.cpp',
  'tree/tree_cursor.cpp',
  'tree/tree_editor.cpp',
  'tree/value_parts.cpp',
  'write/commit.cpp',
  'write/dirty_pages.cpp',
  'write/page_flusher.cpp',
  'write/page_txn.cpp',
  'write/pager.cpp',
)

engine_sources += files(zstd.found() ? 'page/compressor_zstd.cpp' : 'page/compressor_absent.cpp')
engine_sources += files(sodium.found() ? 'crypto/primitives_sodium.cpp' : 'crypto/primitives_absent.cpp')

# Meson 1.0 extracts one object too many from a unity build whose last unit is full.
unity_size = get_option('unity_size')
is_last_full = engine_sources.length() % unity_size == 0
engine_options = is_last_full ? ['unity_size=@0@'.format(unity_size + 1)] : []

engine_includes = [public_includes, include_directories('.')]
engine_needs = [boost] + engine_libraries

# Compiled once, for the installed libraries, the tests and the LMDB layer alike.
engine = static_library(
  'engine',
  engine_sources,
  cpp_args: engine_args,
  dependencies: engine_needs,
  gnu_symbol_visibility: 'inlineshidden',
  include_directories: engine_includes,
  override_options: engine_options,
  pic: true,
)
engine_dep = declare_dependency(
  dependencies: engine_needs,
  include_directories: engine_includes,
  link_with: engine,
)

subdir('c')

libcoppice = library(
  'coppice',
  objects: [
    engine.extract_all_objects(recursive: false),
    c_layer.extract_all_objects(recursive: false),
  ],
  dependencies: engine_libraries,
  install: true,
  link_args: is_macos ? [] : '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
  link_depends: 'exports.map',
  # The first number changes whenever a public struct grows.
  version: '4.0.0',
)
coppice_dep = declare_dependency(include_directories: public_includes, link_with: libcoppice)
meson.override_dependency('coppice', coppice_dep)

# A C compiler does not add these to a static link by itself.
has_libcxx = cpp.get_define('_LIBCPP_VERSION', prefix: '#include <version>') != ''
cpp_runtime = [has_libcxx ? '-lc++' : '-lstdc++', '-lm']
static_link_flags = ['-lxxhash', '-pthread'] + cpp_runtime
static_link_flags += (zstd.found() ? ['-lzstd'] : []) + (sodium.found() ? ['-lsodium'] : [])

import('pkgconfig').generate(
  libcoppice,
  libraries_private: cpp_runtime,
  description: 'An embedded, ordered, transactional key-value store',
)

if cpp.has_header('lmdb.h', required: get_option('lmdb').disable_auto_if(not is_top))
  subdir('lmdb')
endif
