// LMDB's functions from a library that is loaded by its path, so that two can share a process.
#pragma once

#include <lmdb.h>

#include <string_view>

namespace coppice::test {

/// Ours and the system's have one soname, so neither is linked.
struct Library {
  [[nodiscard]] static const Library& ours();
  [[nodiscard]] static const Library& real();

  explicit Library(const char* path);
  /// Throws if the library lacks it.
  [[nodiscard]] void* find(const char* symbol) const;

  /// Whether it is LMDB 0.9.27 or later, whose cursors differ among duplicates.
  [[nodiscard]] bool is_newer() const;

  void* handle;
// NOLINTBEGIN(bugprone-macro-parentheses): it declares a member.
#define COPPICE_LMDB_FUNCTION(name) \
  decltype(mdb_##name)* name = reinterpret_cast<decltype(mdb_##name)*>(find("mdb_" #name))
  // NOLINTEND(bugprone-macro-parentheses)
  COPPICE_LMDB_FUNCTION(cmp);
  COPPICE_LMDB_FUNCTION(cursor_close);
  COPPICE_LMDB_FUNCTION(cursor_count);
  COPPICE_LMDB_FUNCTION(cursor_dbi);
  COPPICE_LMDB_FUNCTION(cursor_del);
  COPPICE_LMDB_FUNCTION(cursor_get);
  COPPICE_LMDB_FUNCTION(cursor_open);
  COPPICE_LMDB_FUNCTION(cursor_put);
  COPPICE_LMDB_FUNCTION(cursor_renew);
  COPPICE_LMDB_FUNCTION(cursor_txn);
  COPPICE_LMDB_FUNCTION(dbi_close);
  COPPICE_LMDB_FUNCTION(dbi_flags);
  COPPICE_LMDB_FUNCTION(dbi_open);
  COPPICE_LMDB_FUNCTION(dcmp);
  COPPICE_LMDB_FUNCTION(del);
  COPPICE_LMDB_FUNCTION(drop);
  COPPICE_LMDB_FUNCTION(env_close);
  COPPICE_LMDB_FUNCTION(env_copy);
  COPPICE_LMDB_FUNCTION(env_copy2);
  COPPICE_LMDB_FUNCTION(env_copyfd);
  COPPICE_LMDB_FUNCTION(env_copyfd2);
  COPPICE_LMDB_FUNCTION(env_create);
  COPPICE_LMDB_FUNCTION(env_get_fd);
  COPPICE_LMDB_FUNCTION(env_get_flags);
  COPPICE_LMDB_FUNCTION(env_get_maxkeysize);
  COPPICE_LMDB_FUNCTION(env_get_maxreaders);
  COPPICE_LMDB_FUNCTION(env_get_path);
  COPPICE_LMDB_FUNCTION(env_get_userctx);
  COPPICE_LMDB_FUNCTION(env_info);
  COPPICE_LMDB_FUNCTION(env_open);
  COPPICE_LMDB_FUNCTION(env_set_assert);
  COPPICE_LMDB_FUNCTION(env_set_flags);
  COPPICE_LMDB_FUNCTION(env_set_mapsize);
  COPPICE_LMDB_FUNCTION(env_set_maxdbs);
  COPPICE_LMDB_FUNCTION(env_set_maxreaders);
  COPPICE_LMDB_FUNCTION(env_set_userctx);
  COPPICE_LMDB_FUNCTION(env_stat);
  COPPICE_LMDB_FUNCTION(env_sync);
  COPPICE_LMDB_FUNCTION(get);
  COPPICE_LMDB_FUNCTION(put);
  COPPICE_LMDB_FUNCTION(reader_check);
  COPPICE_LMDB_FUNCTION(reader_list);
  COPPICE_LMDB_FUNCTION(set_compare);
  COPPICE_LMDB_FUNCTION(set_dupsort);
  COPPICE_LMDB_FUNCTION(set_relctx);
  COPPICE_LMDB_FUNCTION(set_relfunc);
  COPPICE_LMDB_FUNCTION(stat);
  COPPICE_LMDB_FUNCTION(strerror);
  COPPICE_LMDB_FUNCTION(txn_abort);
  COPPICE_LMDB_FUNCTION(txn_begin);
  COPPICE_LMDB_FUNCTION(txn_commit);
  COPPICE_LMDB_FUNCTION(txn_env);
  COPPICE_LMDB_FUNCTION(txn_id);
  COPPICE_LMDB_FUNCTION(txn_renew);
  COPPICE_LMDB_FUNCTION(txn_reset);
  COPPICE_LMDB_FUNCTION(version);
#undef COPPICE_LMDB_FUNCTION
};

[[nodiscard]] inline MDB_val val_of(std::string_view bytes) {
  return {bytes.size(), const_cast<char*>(bytes.data())};
}

[[nodiscard]] inline std::string_view view_of(const MDB_val& value) {
  return {static_cast<const char*>(value.mv_data), value.mv_size};
}

/// A custom order: longer strings first, and then the reverse of their bytes' order.
int longest_first(const MDB_val* a, const MDB_val* b);

}  // namespace coppice::test
