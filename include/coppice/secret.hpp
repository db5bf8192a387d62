// What unlocks an encrypted store. docs/encryption.md says what that protects.
#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string_view>

#include "coppice/export.hpp"

namespace coppice {
namespace crypto {
class MasterKey;
struct SecretState;
}  // namespace crypto

/// A passphrase or a raw key. It is cheap to copy, and is kept out of core dumps.
class COPPICE_API Secret {
 public:
  static constexpr std::size_t kKeySize = 32;

  /// Any bytes but none. Opening a store with it takes Argon2id about a tenth of a second.
  [[nodiscard]] static Secret passphrase(std::string_view text);
  /// 32 random bytes, which need no such time.
  [[nodiscard]] static Secret key(std::string_view bytes);
  /// A file of 32 bytes that are not text holds a key. Any other holds a passphrase, of up to 64
  /// KiB. If that is text, a byte order mark, carriage returns and the last newlines are left out.
  [[nodiscard]] static Secret from_file(const std::filesystem::path& path);

  Secret(const Secret&) = default;
  Secret& operator=(const Secret&) = default;
  ~Secret() = default;

 private:
  friend crypto::MasterKey;
  explicit Secret(std::shared_ptr<crypto::SecretState> state) : state_(std::move(state)) {}

  std::shared_ptr<crypto::SecretState> state_;
};

}  // namespace coppice
