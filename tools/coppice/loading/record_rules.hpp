#pragma once

#include <cstddef>
#include <optional>

#include "coppice/cursor.hpp"
#include "coppice/options.hpp"

namespace coppice::command {

/// The sizes that a table asks of its records. The library checks them too, but only after the
/// sort, when nobody knows any more on which line a record stood.
class RecordRules {
 public:
  explicit RecordRules(const TableOptions& options);

  /// Throws `BadInput`. Where widths are fixed, the first record fixes them.
  void check(const Record& record);

 private:
  struct Width {
    const char* part;
    bool is_integer;
    bool is_fixed;
    std::optional<std::size_t> bytes;

    template <class Problem>
    void check(std::size_t size);
  };

  bool is_multimap_;
  Width key_;
  Width value_;
};

}  // namespace coppice::command
