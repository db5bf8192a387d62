// What a build without libsodium has in its place. It makes no key, and so reaches only the first.

#include <exception>

#include "crypto/primitives.hpp"

namespace coppice::crypto {

bool is_available() { return false; }

// NOLINTBEGIN(readability-named-parameter)
void fill_at_random(std::span<char>) { std::terminate(); }
void wipe(std::span<char>) { std::terminate(); }
bool are_equal(const Tag&, const Tag&) { std::terminate(); }
Tag encrypt(const Key&, const Nonce&, std::string_view, std::string_view, char*) {
  std::terminate();
}
bool decrypt(const Key&, const Nonce&, std::string_view, std::string_view, const Tag&, char*) {
  std::terminate();
}
void mask(const Key&, std::uint64_t, std::span<char>) { std::terminate(); }
void hash(const Key&, std::initializer_list<std::string_view>, std::span<char>) {
  std::terminate();
}
std::uint64_t short_hash(const Key&, std::uint64_t) { std::terminate(); }
void stretch(std::string_view, const Salt&, unsigned, std::size_t, Key&) { std::terminate(); }
// NOLINTEND(readability-named-parameter)

}  // namespace coppice::crypto
