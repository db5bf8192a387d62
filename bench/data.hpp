// The records that the benchmarks use.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "coppice/cursor.hpp"

namespace coppice::bench {

using Records = std::span<const Record>;
using Keys = std::span<const std::string_view>;

/// What a reader takes from a value: its length and its first word. Every read is summed this way,
/// and the sum is checked.
[[nodiscard]] inline std::uint64_t digest(std::string_view value) {
  std::uint64_t word = 0;
  std::memcpy(&word, value.data(), sizeof word);
  return word + value.size();
}

[[nodiscard]] std::uint64_t digest(Records records);

enum class Shape : std::uint8_t {
  random,    ///< 16 random bytes.
  hashes,    ///< 32 random bytes.
  integers,  ///< 8 random bytes.
  groups,    ///< For a multimap: hashes, each with ten values.
  one_key,   ///< For a multimap.
  words,     ///< Debian's wamerican-insane. `count` is ignored.
  urls,      ///< About 75 bytes, of which the first 45 take few values.
  tags,      ///< For a multimap: 1,000 keys, each with many values.
};

/// Records in random order. Values have at least 8 bytes.
class Dataset {
 public:
  Dataset(Shape shape, std::size_t count, std::size_t value_size);
  Dataset(const Dataset&) = delete;
  Dataset& operator=(const Dataset&) = delete;
  ~Dataset() = default;

  [[nodiscard]] Records records() const { return records_; }
  /// Puts the records in order, in memory too.
  void sort();

 private:
  std::string keys_;
  std::string values_;
  std::vector<Record> records_;
};

/// Some records, with their keys copied side by side so that reading those costs little.
class Sample {
 public:
  explicit Sample(std::vector<Record> records);
  /// Draws them at random.
  Sample(Records from, std::size_t count);
  Sample(const Sample&) = delete;
  Sample& operator=(const Sample&) = delete;
  ~Sample() = default;

  [[nodiscard]] Records records() const { return records_; }
  [[nodiscard]] Keys keys() const { return keys_; }

 private:
  std::string bytes_;
  std::vector<Record> records_;
  std::vector<std::string_view> keys_;
};

}  // namespace coppice::bench
