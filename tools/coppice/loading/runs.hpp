// Sorted runs of records, in memory and in a temporary file.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "coppice/cursor.hpp"
#include "file/spool.hpp"
#include "loading/record_order.hpp"

namespace coppice::command {

/// Bytes of the spill file.
struct Stretch {
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
};

/// A view of a record as runs hold it: a header, the key and the value.
class SortRecord {
 public:
  struct Header {
    std::uint16_t key_size;
    std::uint16_t value_size;
    std::uint32_t line : 31;        ///< In the input. Zero if it has none, or too many.
    std::uint32_t is_indirect : 1;  ///< The value is a `Stretch`, where the real one lies.
  };

  explicit SortRecord(const char* start) : start_(start) {}

  /// Packs a record at the end of `bytes`. A long value goes to `spill` at once, unless `order`
  /// needs it.
  static void append(std::string& bytes, const Record& record, std::uint64_t line,
                     const RecordOrder& order, Spool& spill);

  /// With the `Stretch` in place of a long value, which is enough to sort by.
  [[nodiscard]] Record record() const {
    const Header sizes = header();
    const char* const key = start_ + sizeof(Header);
    return {{key, sizes.key_size}, {key + sizes.key_size, sizes.value_size}};
  }
  /// With the real value, for which `room` may be used.
  [[nodiscard]] Record decode(const Spool& spill, std::string& room) const;

  [[nodiscard]] std::uint64_t line() const { return header().line; }
  [[nodiscard]] std::string_view bytes() const {
    const Header sizes = header();
    return {start_, sizeof(Header) + sizes.key_size + sizes.value_size};
  }

 private:
  [[nodiscard]] Header header() const {
    Header header{};
    std::memcpy(&header, start_, sizeof header);
    return header;
  }

  const char* start_;
};

/// Records in order.
class Run {
 public:
  virtual ~Run() = default;

  /// The view lasts until the next call.
  [[nodiscard]] virtual std::optional<SortRecord> next() = 0;
};

/// Stands for a record while it is sorted.
struct SortEntry {
  RecordOrder::Head head;
  std::size_t offset = 0;  ///< Of the encoded record.
};

[[nodiscard]] std::unique_ptr<Run> run_in_memory(std::string_view encoded,
                                                 std::span<const SortEntry> entries);
/// It reads about `buffer_bytes` at a time.
[[nodiscard]] std::unique_ptr<Run> run_in_file(const Spool& spill, Stretch stretch,
                                               std::size_t buffer_bytes);
/// Of equal records, the one from the earlier of `runs` comes first.
[[nodiscard]] std::unique_ptr<Run> merge_runs(std::vector<std::unique_ptr<Run>> runs,
                                              RecordOrder order);

}  // namespace coppice::command
