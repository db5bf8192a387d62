// The form in which a table that compresses its values stores them, and its dictionaries.
//
// A packed value ends with a tag that says what comes before it. docs/format.md has the details.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "page/compressor.hpp"
#include "page/records.hpp"
#include "tree/tree.hpp"

namespace coppice {

/// Any higher tag ends one frame that was made with the dictionary of that tag.
enum class PackTag : std::uint8_t { as_it_is, one_frame, frames };
/// The most bytes of a value in one frame.
constexpr std::size_t kFrameSize = std::size_t{128} << 10U;

/// One dictionary of a table, which is read from the file when it is first used. Thread-safe.
class Dictionary {
 public:
  /// What starts each of the two copies in a dictionary's blob. With it, salvage can find a copy
  /// that no table record leads to.
  struct Header {
    std::array<char, 8> magic = {'C', 'o', 'p', 'D', 'i', 'c', 't', '\0'};
    std::uint64_t checksum = 0;  ///< Of all that follows.
    TableId table{};
    CommitId birth{};
    std::uint32_t tag = 0;
    std::uint32_t size = 0;
  };
  struct Copy {
    Header header;
    std::string_view bytes;
  };
  /// The intact copy that `at` starts with, if any.
  [[nodiscard]] static std::optional<Copy> find_copy(std::string_view at);
  [[nodiscard]] static std::string blob_of(const Copy& copy, const Geometry& geometry);

  explicit Dictionary(const DictionaryRef& ref, std::unique_ptr<const zstd::Compressor> made = {})
      : ref_(ref), owned_(std::move(made)), compressor_(owned_.get()) {}

  [[nodiscard]] const DictionaryRef& ref() const { return ref_; }
  /// Throws if the dictionary is damaged.
  [[nodiscard]] const zstd::Compressor& compressor(const Tree& tree) const {
    const zstd::Compressor* const made = compressor_.load(std::memory_order_acquire);
    return made != nullptr ? *made : read(tree);
  }

 private:
  [[nodiscard]] const zstd::Compressor& read(const Tree& tree) const;

  DictionaryRef ref_;
  mutable std::unique_ptr<const zstd::Compressor> owned_;  ///< By the thread that was first.
  mutable std::atomic<const zstd::Compressor*> compressor_;
};

/// Makes `dictionaries` those of `record`, and keeps what has been read of any that stay.
void assign_dictionaries(Dictionaries& dictionaries, const PackingRecord& record);
[[nodiscard]] PackingRecord record_of(const Dictionaries& dictionaries);

/// Throws unless this build can compress.
void require_zstd(const Tree& tree);
/// The compressor with no dictionary.
[[nodiscard]] const zstd::Compressor& plain_compressor(const Tree& tree);
/// The compressor for a frame with that tag, or null if the table has no such dictionary.
[[nodiscard]] const zstd::Compressor* compressor_for(const Tree& tree, std::uint8_t tag);

/// Appends to `out` a frame of `bytes`, or `bytes` themselves if that would be no shorter. Returns
/// whether it is a frame.
bool append_frame(const zstd::Compressor& compressor, std::string_view bytes, std::string& out);
/// Sets `packed` to the stored form of a value of up to `kFrameSize` bytes.
void pack(const Tree& tree, std::string_view value, std::string& packed);

}  // namespace coppice
