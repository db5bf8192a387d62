// libsodium, as far as Coppice uses it. In a build without it, only `is_available` may be called.
#pragma once

#include <array>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <string_view>

namespace coppice::crypto {

using Key = std::array<char, 32>;
using Nonce = std::array<char, 24>;
using Tag = std::array<char, 16>;
using Salt = std::array<char, 16>;

[[nodiscard]] bool is_available();
void fill_at_random(std::span<char> bytes);
/// Fills `bytes` with zeros, even if nothing reads them again.
void wipe(std::span<char> bytes);
/// Takes the same time wherever they differ.
[[nodiscard]] bool are_equal(const Tag& a, const Tag& b);

/// XChaCha20-Poly1305. `out` has room for `in`, and may be where that lies. The tag also covers
/// `context`.
[[nodiscard]] Tag encrypt(const Key& key, const Nonce& nonce, std::string_view context,
                          std::string_view in, char* out);
/// False unless the tag is right. `out` is then zeroed. It may be null, to check alone.
[[nodiscard]] bool decrypt(const Key& key, const Nonce& nonce, std::string_view context,
                           std::string_view in, const Tag& tag, char* out);
/// XORs `bytes` with XChaCha20's stream from `offset` on. A key serves one stream.
void mask(const Key& key, std::uint64_t offset, std::span<char> bytes);

/// Keyed BLAKE2b of the parts, joined, with a result of 16 to 64 bytes.
void hash(const Key& key, std::initializer_list<std::string_view> parts, std::span<char> out);
/// SipHash-2-4, with the first 16 bytes of the key.
[[nodiscard]] std::uint64_t short_hash(const Key& key, std::uint64_t number);
/// Argon2id, with one lane. Throws `std::bad_alloc` if it cannot have the memory.
void stretch(std::string_view passphrase, const Salt& salt, unsigned passes, std::size_t memory,
             Key& out);

}  // namespace coppice::crypto
