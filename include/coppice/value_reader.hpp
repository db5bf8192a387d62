// Values that are too large to hold in memory at once.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>

#include "coppice/export.hpp"
#include "coppice/handles.hpp"

namespace coppice {

/// Puts the next bytes of a value at the start of `room`, and returns how many. Zero is the end.
using ValueSource = std::function<std::size_t(std::span<char> room)>;

/// Reads ranges of one value, and reads and checks only the pieces that they lie in. It lasts as
/// long as its transaction, and is for one thread at a time.
///
/// If a write transaction changes the record, `read` either still gives the old value, or throws
/// `Errc::stale_handle`.
class COPPICE_API ValueReader {
 public:
  ValueReader(ValueReader&& other) noexcept;
  ValueReader& operator=(ValueReader&& other) noexcept;
  ~ValueReader();

  [[nodiscard]] std::uint64_t size() const;
  /// Copies the bytes from `offset` on, and returns how many. They fall short of `into` only at the
  /// end of the value.
  std::size_t read(std::uint64_t offset, std::span<char> into);

 private:
  friend class Cursor;
  friend class Table;
  explicit ValueReader(std::unique_ptr<detail::ValueState> state);

  std::unique_ptr<detail::ValueState> state_;
};

}  // namespace coppice
