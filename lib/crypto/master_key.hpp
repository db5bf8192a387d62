// A store's master key, the keys that derive from it, and how a secret wraps it.
#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string_view>

#include "coppice/secret.hpp"
#include "crypto/primitives.hpp"
#include "os/mapping.hpp"

namespace coppice::crypto {

/// Zeroed memory for a `Value`, which core dumps leave out and no later allocation gets.
template <class Value>
class Hidden {
 public:
  Hidden() : memory_(os::Mapping::secret("a key", sizeof(Value))) {}
  [[nodiscard]] Value& operator*() const { return *reinterpret_cast<Value*>(memory_.data()); }
  [[nodiscard]] Value* operator->() const { return &**this; }

 private:
  os::Mapping memory_;
};

/// A master key, encrypted by a secret. Each meta has one, and so does each encrypted stream.
struct KeySlot {
  /// Of Argon2id. With no passes, the secret is a raw key.
  std::uint8_t passes = 0;
  std::uint8_t memory_shift = 0;
  std::array<char, 6> zeros{};
  Salt salt{};
  Nonce nonce{};
  Key wrapped{};
  Tag tag{};

  friend bool operator==(const KeySlot&, const KeySlot&) = default;
};
static_assert(sizeof(KeySlot) == 96);

/// Throws unless this build can encrypt. Errors name `store`.
void require_cipher(std::string_view store);

class MasterKey {
 public:
  [[nodiscard]] static std::shared_ptr<const MasterKey> at_random();
  /// Null unless `secret` is the one that wrapped it.
  [[nodiscard]] static std::shared_ptr<const MasterKey> unwrap(const KeySlot& slot,
                                                               const Secret& secret);
  [[nodiscard]] KeySlot wrap(const Secret& secret) const;

  [[nodiscard]] const Key& for_nodes() const { return keys_->nodes; }
  [[nodiscard]] const Key& for_blobs() const { return keys_->blobs; }
  [[nodiscard]] const Key& for_checksums() const { return keys_->checksums; }
  [[nodiscard]] const Key& for_metas() const { return keys_->metas; }
  [[nodiscard]] const Key& for_streams() const { return keys_->streams; }

 private:
  struct Keys {
    Key master;
    Key nodes;
    Key blobs;
    Key checksums;
    Key metas;
    Key streams;
  };

  void derive();

  Hidden<Keys> keys_;
};

/// What makes a new store or stream an encrypted one.
struct WrappedKey {
  std::shared_ptr<const MasterKey> master;
  KeySlot slot;

  [[nodiscard]] static WrappedKey at_random(std::string_view store, const Secret& secret);
};

/// What is behind a `Secret`.
struct SecretState {
  /// The key that Argon2id last gave. A command may open one store several times.
  struct Stretched {
    std::uint8_t passes;
    std::uint8_t memory_shift;
    Salt salt;
    Key key;
  };

  SecretState(std::string_view bytes, bool is_raw_key);
  [[nodiscard]] std::string_view bytes() const { return {memory.data(), size}; }

  os::Mapping memory;
  std::size_t size;
  bool is_key;
  Hidden<Stretched> last;
  std::mutex last_mutex;  ///< It is never waited for, as a `fork` may have left it locked.
};

}  // namespace coppice::crypto
