// Building a tree from sorted records, a whole leaf at a time.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "page/entry.hpp"
#include "tree/edit.hpp"

namespace coppice {

/// Only for a layout with exact weights: its cells are the same whatever records follow, so they go
/// straight to their place. The arrays are written at the end.
class LeafBuilder {
 public:
  /// Leaves are filled up to `capacity` bytes, though the first record is always taken.
  LeafBuilder(unsigned page_shift, std::size_t capacity);

  /// Starts on `page`, whose checksum field is left. `kept_free` bytes of the capacity stay unused.
  void start(char* page, std::size_t kept_free);
  [[nodiscard]] bool is_started() const { return page_ != nullptr; }
  [[nodiscard]] bool has_room_for(const Entry& record) const {
    return used_ + weight_of({}, record) <= capacity_;
  }

  void add(const Entry& record) {
    used_ += weight_of({}, record);
    top_ -= kCellHeaderSize + record.key.size() + record.value.size();
    char* const cell = page_ + top_;
    offsets_.push_back(static_cast<std::uint16_t>(top_));
    has_blobs_ = has_blobs_ || record.value.is_blob();
    last_key_ = {cell + kCellHeaderSize, record.key.size()};
    put_bytes(put_cell_key(cell, {}, 0, record), record.value.bytes());
  }
  [[nodiscard]] std::string_view last_key() const { return last_key_; }

  /// Makes the page a leaf of the records added, of which there is at least one, and returns it.
  [[nodiscard]] char* finish(NodeFormat format, TableId table);

 private:
  [[nodiscard]] std::string_view key_at(std::size_t offset) const;

  unsigned page_shift_;
  std::size_t capacity_;
  char* page_ = nullptr;
  std::size_t used_;     ///< The capacity, while no leaf is started.
  std::size_t top_ = 0;  ///< Where the lowest cell starts.
  std::vector<std::uint16_t> offsets_;
  std::string_view last_key_;
  bool has_blobs_ = false;
};

/// Adds each leaf at the right edge of the tree, so the tree is valid between calls, and can be
/// written out at any of them. It compares nothing: the caller has checked the order.
/// The first leaf is joined with the tree's last if that has room, so that short loads leave no
/// trail of thin leaves.
///
/// Plain records go straight into their leaf. Those of a multimap or a compressed table wait in a
/// list, as the bytes that each takes depend on its neighbours. So do aligned values, and all
/// records from the first long key on.
class BulkBuilder {
 public:
  BulkBuilder(TreeEditor& editor, Tree& tree, double fill);

  /// Copies a record. Returns whether that made the tree grow.
  bool add(std::string_view key, const NewValue& value) {
    if (!is_plain_ || key.size() > layout_.short_key) return add_to_list(key, value);
    if (is_large(page_size_, key, value.bytes.size()) || value.written != nullptr) [[unlikely]] {
      const BlobRef blob =
          value.written != nullptr ? *value.written : editor_.page_txn().add_blob(value.bytes);
      return add_to_leaf({key, StoredBytes(bytes_of(blob), StoredBytes::Form::blob)});
    }
    return add_to_leaf({key, StoredBytes(value.bytes)});
  }
  /// Adds the records that are still waiting for a leaf.
  void finish();

  /// Of the last record added, of which there must be one. The value is only a multimap's.
  [[nodiscard]] std::string_view last_key() const {
    return is_plain_ ? leaf_.last_key() : waiting_.back().key;
  }
  [[nodiscard]] std::string_view last_value() const {
    return is_plain_ ? std::string_view() : waiting_.back().value.bytes();
  }
  /// A bound on the pages that the waiting records will take, in bytes.
  [[nodiscard]] std::size_t waiting_bytes() const { return page_size_ + (weight_ * sparseness_); }

 private:
  enum class LastLeaf : std::uint8_t { built, left_waiting };

  /// Memory for the waiting records. Two take turns, so that neither grows.
  struct Buffer {
    std::vector<std::byte> memory = std::vector<std::byte>(std::size_t{96} << 10U);
    Scratch scratch{memory.data(), memory.size()};
  };

  bool add_to_leaf(const Entry& record) {
    if (!leaf_.has_room_for(record)) [[unlikely]] {
      return add_to_next_leaf(record.key, record.value);
    }
    leaf_.add(record);
    return false;
  }
  [[gnu::noinline]] bool add_to_next_leaf(std::string_view key, StoredBytes value);
  bool add_to_list(std::string_view key, const NewValue& value);
  void build_leaves(LastLeaf last);
  void keep_waiting(std::span<const Entry> records);
  [[nodiscard]] std::size_t plan_join(const Entry& first);
  void attach(char* leaf);

  TreeEditor& editor_;
  Tree& tree_;
  Layout layout_;
  bool is_plain_;
  std::size_t page_size_;
  std::size_t capacity_;
  std::size_t sparseness_;  ///< The most bytes of page for each byte of weight.
  LeafBuilder leaf_;
  std::vector<Entry> waiting_;
  std::size_t weight_ = 0;
  std::size_t build_at_ = 0;
  std::array<Buffer, 2> buffers_;
  std::size_t current_ = 0;
  bool has_attached_ = false;
  bool joins_ = false;  ///< Of the next leaf to be attached.
};

}  // namespace coppice
