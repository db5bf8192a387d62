// A client's comparison functions, in the form that trees call.
#pragma once

#include <string_view>

#include "coppice/options.hpp"
#include "lmdb/abi.hpp"

namespace coppice::lmdb {

/// There is one for each function, and it lasts as long as the process.
class ClientOrder {
 public:
  /// Null for a null function.
  [[nodiscard]] static const ClientOrder* of(MDB_cmp_func* function);

  MDB_cmp_func* function;
  Comparator of_keys;
  Comparator of_values;

 private:
  explicit ClientOrder(MDB_cmp_func* wrapped);

  const ClientOrder* next_ = nullptr;
};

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

  [[gnu::tls_model("initial-exec")]] static inline thread_local const CallArguments* current_ =
      nullptr;

  const CallArguments* outer_;
  Argument key_;
  Argument value_;
};

inline CallArguments::CallArguments(const MDB_val* key, const MDB_val* value) : outer_(current_) {
  if (key != nullptr) key_ = {key, view_of(*key)};
  if (value != nullptr) value_ = {value, view_of(*value)};
  current_ = this;
}

}  // namespace coppice::lmdb
