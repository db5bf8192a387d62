// Filling a leaf with ascending records, each copied once.
#pragma once

#include <cstdint>
#include <vector>

#include "page/entry.hpp"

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

}  // namespace coppice
