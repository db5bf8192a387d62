// Reading a value in whatever form it is stored, whole or a part at a time.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "coppice/value_reader.hpp"
#include "tree/packing.hpp"

namespace coppice {

constexpr const char* kDoesNotUnpack = "holds a value that cannot be decompressed";

/// It reads and checks only the pieces that it is asked for. Any call throws if they are damaged.
class ValueParts {
 public:
  enum class Trust : std::uint8_t {
    none,  ///< For a caller that may store the bytes: damage must never get a fresh checksum.
    as_configured,  ///< See `Options::trust_large_values`.
  };
  /// A caller that copies values streams those that are longer than this.
  static constexpr std::size_t kStep = std::size_t{1} << 20U;

  /// `tree`, and what `record` points to, must outlive this.
  ValueParts(const Tree& tree, const Entry& record, Trust trust = Trust::none)
      : tree_(tree), key_(record.key), stored_(record.value), size_(stored_.length()) {
    if (!tree.is_as_stored(stored_)) open(trust);
  }

  [[nodiscard]] std::uint64_t size() const { return size_; }
  /// In a table that compresses its values.
  [[nodiscard]] std::uint8_t tag() const { return tag_; }

  /// All of it, checked, in a view that lasts as a node's does.
  [[nodiscard]] std::string_view stored_form();

  /// The value where it lies, or else in `room`.
  [[nodiscard]] std::string_view whole(Room& room) {
    return tree_.is_as_stored(stored_) ? stored_.bytes() : load_whole(room);
  }
  /// Copies bytes that the value has.
  void copy(std::uint64_t offset, std::span<char> into);
  /// Hands out the value from its start. This must outlive the result.
  [[nodiscard]] ValueSource source();
  /// Calls `visit(bytes)` for each part in turn, in little memory.
  template <class Visit>
  void for_each_part(ReusedRoom& room, Visit&& visit) {
    if (size_ <= kStep) {
      visit(whole(room));
      return;
    }
    const std::span<char> part = room.take(kStep, 1);
    const ValueSource next = source();
    while (const std::size_t size = next(part)) visit(std::string_view(part.data(), size));
  }

  /// Throws if the size is forged. Comes before memory is taken for the whole value.
  void check_size();

 private:
  void open(Trust trust);
  void open_packed();
  [[nodiscard]] std::string_view load_whole(Room& room);
  [[nodiscard]] bool is_as_it_is() const {
    return tag_ == static_cast<std::uint8_t>(PackTag::as_it_is);
  }
  [[nodiscard]] bool has_frames() const {
    return tag_ == static_cast<std::uint8_t>(PackTag::frames);
  }

  /// Each reads bytes of the stored form. A view lasts until the next call.
  [[nodiscard]] std::string_view stored_part(BlobRange range);
  void copy_stored(std::uint64_t offset, std::span<char> into);
  [[nodiscard]] bool needs_check();
  [[nodiscard]] std::string_view check(BlobRange range);
  void leave_behind(BlobRange range) const;

  [[nodiscard]] std::uint64_t count_frames() const { return (size_ + kFrameSize - 1) / kFrameSize; }
  [[nodiscard]] std::size_t size_of_frame(std::uint64_t index) const;
  [[nodiscard]] BlobRange place_of_frame(std::uint64_t index);
  void unpack_frame(std::uint64_t index, std::span<char> into);
  [[noreturn]] void fail_to_unpack() const;

  const Tree& tree_;
  std::string_view key_;
  StoredBytes stored_;
  std::uint64_t size_;
  BlobRef blob_;
  std::string_view bytes_;  ///< The stored form, unchecked.
  bool is_checked_ = true;  ///< No part of `bytes_` needs a check.
  std::uint8_t tag_ = 0;
  const zstd::Compressor* compressor_ = nullptr;
  std::string decrypted_;  ///< The last range of an encrypted blob that was checked.
  std::string frame_;      ///< The last of which only a part was wanted.
  std::uint64_t frame_index_ = 0;
};

/// Whether two values have the same bytes.
[[nodiscard]] bool are_equal(ValueParts& a, ValueParts& b);

}  // namespace coppice
