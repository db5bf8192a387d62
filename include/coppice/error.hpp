#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <system_error>
#include <type_traits>

#include "coppice/export.hpp"

namespace coppice {

/// Coppice's own causes of failure. A failed system call or allocation carries its `errno`
/// instead, and compares equal to the matching `std::errc`.
enum class Errc : std::uint8_t {
  corrupt = 1,          ///< The store is damaged.
  not_a_store,          ///< The file is something else. It was left untouched.
  unsupported_format,   ///< The store needs a newer Coppice.
  invalid_argument,     ///< An argument was refused. The transaction is still usable.
  not_found,            ///< No table or snapshot has that name.
  already_exists,       ///< A table or snapshot has that name already.
  missing_comparator,   ///< The table's custom order is not in `Options::comparators`.
  stale_handle,         ///< The handle's transaction or table is gone, or it crossed a `fork`.
  failed_transaction,   ///< A change failed half-way, so the transaction can only be aborted.
  read_only,            ///< The database was not opened for writing.
  store_full,           ///< The size limit refuses the change. The transaction is still usable.
  timed_out,            ///< Another writer kept the writer lock.
  in_use,               ///< Others use the store in a way that excludes this use.
  network_file_system,  ///< The store lies on a network or pass-through mount, so cannot be shared.
  needs_reopen,         ///< A sync failed or the file was lost, so this handle cannot go on.
  missing_secret,       ///< The store or the stream is encrypted, and no secret was given.
  wrong_secret,         ///< The secret does not unlock it.
  not_encrypted,        ///< A secret was given, and it is not encrypted.
};

/// The category of `Errc`, whose name is "coppice".
[[nodiscard]] COPPICE_API const std::error_category& error_category() noexcept;

[[nodiscard]] inline std::error_code make_error_code(Errc code) noexcept {
  return {static_cast<int>(code), error_category()};
}

/// The one exception that Coppice throws. `what()` names the file, the cause and the way out.
class COPPICE_API Error : public std::runtime_error {
 public:
  Error(std::error_code code, const std::string& message)
      : std::runtime_error(message), code_(code) {}

  /// Compare it with an `Errc` or a `std::errc`.
  [[nodiscard]] std::error_code code() const noexcept { return code_; }

 private:
  std::error_code code_;
};

}  // namespace coppice

/// @cond
template <>
struct std::is_error_code_enum<coppice::Errc> : std::true_type {};
/// @endcond
