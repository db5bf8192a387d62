// A client's comparison functions, in the form that trees call.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "lmdb/abi.hpp"
#include "os/toolchain.hpp"

namespace coppice::lmdb {

/// The key and value of the call that this thread is in.
///
/// LMDB gives a comparison function the caller's own `MDB_val` first, and a stored one second.
/// Clients rely on both: OpenLDAP keeps context in the `MDB_val`s that follow its own. So all in
/// this library search by a caller's arguments, and cursors keep their place without comparing.
class CallArguments {
 public:
  /// Either may be null.
  CallArguments(const MDB_val* key, const MDB_val* value);
  CallArguments(const CallArguments&) = delete;
  CallArguments& operator=(const CallArguments&) = delete;
  ~CallArguments() { current_ = outer_; }

  /// Each lets `bytes`, which sort as the argument does, stand for it.
  void alias_key(std::string_view bytes) { key_.bytes = bytes; }
  void alias_value(std::string_view bytes) { value_.bytes = bytes; }

  enum class Role : std::uint8_t { key, value };
  /// The argument in that role, if `bytes` are its very memory; or null.
  [[nodiscard]] static const MDB_val* find(Role role, std::string_view bytes);

 private:
  struct Argument {
    const MDB_val* val = nullptr;
    std::string_view bytes;
  };

  COPPICE_FAST_TLS static inline thread_local const CallArguments* current_ = nullptr;

  const CallArguments* outer_;
  Argument key_;
  Argument value_;
};

inline CallArguments::CallArguments(const MDB_val* key, const MDB_val* value) : outer_(current_) {
  if (key != nullptr) key_ = {key, view_of(*key)};
  if (value != nullptr) value_ = {value, view_of(*value)};
  current_ = this;
}

inline const MDB_val* CallArguments::find(Role role, std::string_view bytes) {
  if (current_ == nullptr) return nullptr;
  const Argument& argument = role == Role::key ? current_->key_ : current_->value_;
  const bool is_it = argument.bytes.data() == bytes.data() && argument.bytes.size() == bytes.size();
  return is_it ? argument.val : nullptr;
}

/// A client's function as an order of keys or of values, for `custom_order`.
struct ClientComparison {
  MDB_cmp_func* function;
  CallArguments::Role role;

  /// Trees put what they have stored first, and LMDB what the caller is looking for.
  [[nodiscard]] auto against(std::string_view sought) const {
    // A function that looks for context after a copy of its first argument finds it empty.
    return [compare = function, callers = CallArguments::find(role, sought),
            copy = std::array<MDB_val, 4>{val_of(sought)}](std::string_view stored) {
      const MDB_val second = val_of(stored);
      const int side = compare(callers != nullptr ? callers : copy.data(), &second);
      return -std::int64_t{side};
    };
  }
};

/// There is one for each function, and it lasts as long as the process.
class ClientOrder {
 public:
  /// Null for a null function.
  [[nodiscard]] static const ClientOrder* of(MDB_cmp_func* function);

  MDB_cmp_func* function;
  ClientComparison of_keys{function, CallArguments::Role::key};
  ClientComparison of_values{function, CallArguments::Role::value};

 private:
  explicit ClientOrder(MDB_cmp_func* wrapped) : function(wrapped) {}

  const ClientOrder* next_ = nullptr;
};

}  // namespace coppice::lmdb
