// Going on past damage, for the subcommands that show as much of a store as they can.
#pragma once

#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "coppice/error.hpp"
#include "coppice/transaction.hpp"
#include "failure.hpp"
#include "store.hpp"

namespace coppice::command {

class Damage {
 public:
  /// Returns `read()`, or notes the damage that it met and returns nothing.
  template <class Read>
  std::optional<std::invoke_result_t<Read>> attempt(Read&& read) {
    try {
      return read();
    } catch (const Error& error) {
      if (error.code() != Errc::corrupt) throw;
      note(error.what());
      return std::nullopt;
    }
  }
  void note(const std::string& message);

  /// Those of `chosen_tables` that can be opened.
  [[nodiscard]] std::vector<Table> readable_tables(const ReadTxn& txn,
                                                   const StoreArguments& arguments);

  /// The first hundred.
  [[nodiscard]] const std::vector<std::string>& messages() const { return messages_; }
  /// Tells of any damage on standard error, and returns the status to exit with.
  [[nodiscard]] Status conclude(const std::string& db) const;

 private:
  std::vector<std::string> messages_;
};

}  // namespace coppice::command
