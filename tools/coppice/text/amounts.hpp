// Numbers as people read and type them.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace coppice::command {

/// As `663,473`.
[[nodiscard]] std::string show_count(std::uint64_t count);
/// As `1 table` or `2 tables`.
[[nodiscard]] std::string show_count(std::uint64_t count, std::string_view noun);
/// As `512 B` or `1.5 MiB`.
[[nodiscard]] std::string show_size(std::uint64_t bytes);
/// A share from 0 to 1, as `97%`.
[[nodiscard]] std::string show_share(double share);
/// As `42s`, `3m 05s` or `2h 10m`.
[[nodiscard]] std::string show_duration(std::chrono::duration<double> duration);
/// As `2024-02-29T12:00:00Z`.
[[nodiscard]] std::string show_time(std::chrono::system_clock::time_point time);

/// Decimal digits, and nothing else.
[[nodiscard]] std::optional<std::uint64_t> parse_count(std::string_view text);
/// A count of bytes, which may end in K, M or G (or KiB, MiB or GiB) for a power of 1,024.
[[nodiscard]] std::optional<std::uint64_t> parse_size(std::string_view text);
/// A number of seconds, which may have a fraction, or end in `ms`, `s`, `m` or `h`.
[[nodiscard]] std::optional<std::chrono::milliseconds> parse_duration(std::string_view text);

}  // namespace coppice::command
