// A value on its way into a table, where it comes from a stream or has to be compressed.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "coppice/value_reader.hpp"
#include "db/txn_state.hpp"
#include "file/spool.hpp"
#include "tree/edit.hpp"

namespace coppice::detail {

/// Its constructors check that the table takes the record and has room for it, after `waiting`
/// bytes of others. If they refuse it, or if the source throws, nothing has changed. A long value
/// is then in the file already, and must be put or discarded.
class StagedValue {
 public:
  /// Only for a table that compresses its values.
  StagedValue(TxnState& txn, TableState& table, std::string_view key, std::string_view value,
              std::size_t waiting = 0);
  /// See `MutableTable::put_stream`. The source cannot end `key`.
  StagedValue(TxnState& txn, TableState& table, std::string_view key, const ValueSource& source,
              std::optional<std::uint64_t> length, std::size_t waiting = 0);

  /// The form to store.
  [[nodiscard]] NewValue stored() const { return {bytes_, written_ ? &*written_ : nullptr}; }
  /// Of the value itself.
  [[nodiscard]] std::uint64_t size() const { return size_; }

  /// Each follows the edit, within the same operation.
  void note_put(TreeEditor& editor) const;
  void discard(TreeEditor& editor) const;

 private:
  void take_short(std::string_view value);
  void take(const ValueSource& source);
  /// Returns the next bytes, which fall short of `most` only at the end.
  std::string_view read(const ValueSource& source, std::size_t most);
  void pack_frames(std::string_view first, const ValueSource& source, Spool& spool);
  void check_room(std::uint64_t stored_size) const;
  /// Writes what `next` returns until it has had `length` bytes.
  void write(std::uint64_t length, const std::function<std::string_view()>& next);

  TxnState& txn_;
  TxnHandle handle_ = txn_.handle();
  TableState& table_;
  std::string_view key_;
  std::size_t waiting_;
  std::optional<std::uint64_t> length_;
  std::uint64_t size_ = 0;
  bool has_source_changed_txn_ = false;
  std::string buffer_;
  std::string bytes_;
  std::optional<BlobRef> written_;
};

}  // namespace coppice::detail
