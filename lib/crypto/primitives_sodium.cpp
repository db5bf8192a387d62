#include <sodium.h>

#include <algorithm>
#include <bit>
#include <new>

#include "crypto/primitives.hpp"

namespace coppice::crypto {
namespace {

const unsigned char* raw(const char* bytes) {
  return reinterpret_cast<const unsigned char*>(bytes);
}
unsigned char* raw(char* bytes) { return reinterpret_cast<unsigned char*>(bytes); }

static_assert(sizeof(Key) == crypto_aead_xchacha20poly1305_ietf_KEYBYTES &&
              sizeof(Nonce) == crypto_aead_xchacha20poly1305_ietf_NPUBBYTES &&
              sizeof(Tag) == crypto_aead_xchacha20poly1305_ietf_ABYTES &&
              sizeof(Salt) == crypto_pwhash_SALTBYTES);

}  // namespace

bool is_available() {
  static const bool kIsReady = sodium_init() >= 0;
  return kIsReady;
}

void fill_at_random(std::span<char> bytes) { randombytes_buf(bytes.data(), bytes.size()); }

void wipe(std::span<char> bytes) { sodium_memzero(bytes.data(), bytes.size()); }

bool are_equal(const Tag& a, const Tag& b) {
  return crypto_verify_16(raw(a.data()), raw(b.data())) == 0;
}

// NOLINTBEGIN(*-stringview-data-usage): each goes with its size.
Tag encrypt(const Key& key, const Nonce& nonce, std::string_view context, std::string_view in,
            char* out) {
  Tag tag{};
  crypto_aead_xchacha20poly1305_ietf_encrypt_detached(
      raw(out), raw(tag.data()), nullptr, raw(in.data()), in.size(), raw(context.data()),
      context.size(), nullptr, raw(nonce.data()), raw(key.data()));
  return tag;
}

bool decrypt(const Key& key, const Nonce& nonce, std::string_view context, std::string_view in,
             const Tag& tag, char* out) {
  return crypto_aead_xchacha20poly1305_ietf_decrypt_detached(
             raw(out), nullptr, raw(in.data()), in.size(), raw(tag.data()), raw(context.data()),
             context.size(), raw(nonce.data()), raw(key.data())) == 0;
}

void mask(const Key& key, std::uint64_t offset, std::span<char> bytes) {
  constexpr std::size_t kBlock = 64;
  const auto apply = [&](std::span<char> blocks, std::uint64_t first) {
    constexpr Nonce kNonce{};
    crypto_stream_xchacha20_xor_ic(raw(blocks.data()), raw(blocks.data()), blocks.size(),
                                   raw(kNonce.data()), first, raw(key.data()));
  };
  std::array<char, kBlock> block{};
  const std::span<char> head = bytes.first(std::min<std::size_t>(bytes.size(), -offset % kBlock));
  std::ranges::copy(head, &block[offset % kBlock]);
  apply(block, offset / kBlock);
  std::copy_n(&block[offset % kBlock], head.size(), head.begin());
  if (head.size() != bytes.size()) {
    apply(bytes.subspan(head.size()), (offset + head.size()) / kBlock);
  }
}

void hash(const Key& key, std::initializer_list<std::string_view> parts, std::span<char> out) {
  crypto_generichash_state state;
  crypto_generichash_init(&state, raw(key.data()), key.size(), out.size());
  for (const std::string_view part : parts) {
    crypto_generichash_update(&state, raw(part.data()), part.size());
  }
  crypto_generichash_final(&state, raw(out.data()), out.size());
  sodium_memzero(&state, sizeof state);
}

std::uint64_t short_hash(const Key& key, std::uint64_t number) {
  const auto in = std::bit_cast<std::array<unsigned char, sizeof number>>(number);
  std::array<unsigned char, crypto_shorthash_BYTES> out{};
  crypto_shorthash(out.data(), in.data(), in.size(), raw(key.data()));
  return std::bit_cast<std::uint64_t>(out);
}

void stretch(std::string_view passphrase, const Salt& salt, unsigned passes, std::size_t memory,
             Key& out) {
  if (crypto_pwhash(raw(out.data()), out.size(), passphrase.data(), passphrase.size(),
                    raw(salt.data()), passes, memory, crypto_pwhash_ALG_ARGON2ID13) != 0) {
    throw std::bad_alloc();
  }
}
// NOLINTEND(*-stringview-data-usage)

}  // namespace coppice::crypto
