// zstd, as far as Coppice uses it. A build without zstd has none of it but `can_compress`.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace coppice::zstd {

[[nodiscard]] bool can_compress();

/// Makes and reads frames with one dictionary, or with none. Thread-safe.
class Compressor {
 public:
  /// It copies `dictionary`, which is empty for none. Null if zstd does not take it.
  [[nodiscard]] static std::unique_ptr<const Compressor> make(std::string_view dictionary);

  Compressor() = default;
  Compressor(const Compressor&) = delete;
  Compressor& operator=(const Compressor&) = delete;
  virtual ~Compressor() = default;

  /// Returns the size of the frame, or nothing if it does not fit in `frame`.
  [[nodiscard]] virtual std::optional<std::size_t> compress(std::string_view bytes,
                                                            std::span<char> frame) const = 0;
  /// The size that a frame claims for its contents, if it has a header.
  [[nodiscard]] virtual std::optional<std::uint64_t> size_in(std::string_view frame) const = 0;
  /// False unless the frame's contents fill `bytes` exactly.
  [[nodiscard]] virtual bool decompress(std::string_view frame, std::span<char> bytes) const = 0;
};

/// A dictionary of up to `size` bytes for `samples`, which lie back to back. Empty if they give
/// none.
[[nodiscard]] std::string train(std::string_view samples, std::span<const std::size_t> sizes,
                                std::size_t size);

}  // namespace coppice::zstd
