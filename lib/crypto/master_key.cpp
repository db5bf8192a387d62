#include "crypto/master_key.hpp"

#include <algorithm>

#include "os/failure.hpp"

namespace coppice::crypto {
namespace {

/// The second choice of RFC 9106, for machines with little memory: three passes over 64 MiB.
constexpr std::uint8_t kPasses = 3;
constexpr std::uint8_t kMemoryShift = 26;

/// A forged slot must not make an open take minutes, or all memory.
bool is_possible(const KeySlot& slot) {
  return slot.passes == 0 ||
         (slot.passes <= 16 && slot.memory_shift >= 13 && slot.memory_shift <= 30);
}

/// Sets `out` to the key that wraps the master key in `slot`.
void derive_wrapping_key(SecretState& secret, const KeySlot& slot, Key& out) {
  if (slot.passes == 0) {
    secret.bytes().copy(out.data(), out.size());
    hash(out, {{slot.salt.data(), slot.salt.size()}}, out);
    return;
  }
  const std::unique_lock lock(secret.last_mutex, std::try_to_lock);
  SecretState::Stretched& last = *secret.last;
  if (lock && last.passes == slot.passes && last.memory_shift == slot.memory_shift &&
      last.salt == slot.salt) {
    out = last.key;
    return;
  }
  stretch(secret.bytes(), slot.salt, slot.passes, std::size_t{1} << slot.memory_shift, out);
  if (!lock) return;
  last = {slot.passes, slot.memory_shift, slot.salt, {}};
  last.key = out;
}

std::string_view view_of(const Key& key) { return {key.data(), key.size()}; }

}  // namespace

void require_cipher(std::string_view store) {
  if (is_available()) return;
  fail(Errc::unsupported_format, store,
       "needs encryption, and this build of Coppice was made without libsodium");
}

std::shared_ptr<const MasterKey> MasterKey::at_random() {
  auto key = std::make_shared<MasterKey>();
  fill_at_random(key->keys_->master);
  key->derive();
  return key;
}

std::shared_ptr<const MasterKey> MasterKey::unwrap(const KeySlot& slot, const Secret& secret) {
  if (!is_possible(slot) || (slot.passes == 0 && secret.state_->size != sizeof(Key))) {
    return nullptr;
  }
  const Hidden<Key> wrapping;
  derive_wrapping_key(*secret.state_, slot, *wrapping);
  auto key = std::make_shared<MasterKey>();
  if (!decrypt(*wrapping, slot.nonce, {}, view_of(slot.wrapped), slot.tag,
               key->keys_->master.data())) {
    return nullptr;
  }
  key->derive();
  return key;
}

KeySlot MasterKey::wrap(const Secret& secret) const {
  KeySlot slot =
      secret.state_->is_key ? KeySlot{} : KeySlot{.passes = kPasses, .memory_shift = kMemoryShift};
  fill_at_random(slot.salt);
  fill_at_random(slot.nonce);
  const Hidden<Key> wrapping;
  derive_wrapping_key(*secret.state_, slot, *wrapping);
  slot.tag = encrypt(*wrapping, slot.nonce, {}, view_of(keys_->master), slot.wrapped.data());
  return slot;
}

// NOLINTNEXTLINE(readability-make-member-function-const): it fills in the keys.
void MasterKey::derive() {
  Keys& keys = *keys_;
  hash(keys.master, {"nodes"}, keys.nodes);
  hash(keys.master, {"blobs"}, keys.blobs);
  hash(keys.master, {"checksums"}, keys.checksums);
  hash(keys.master, {"metas"}, keys.metas);
  hash(keys.master, {"streams"}, keys.streams);
}

WrappedKey WrappedKey::at_random(std::string_view store, const Secret& secret) {
  require_cipher(store);
  const std::shared_ptr<const MasterKey> master = MasterKey::at_random();
  return {master, master->wrap(secret)};
}

}  // namespace coppice::crypto
