#include "text/amounts.hpp"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <limits>
#include <utility>

namespace coppice::command {

std::string show_count(std::uint64_t count) { return fmt::format("{}", fmt::group_digits(count)); }

std::string show_count(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", show_count(count), noun, count == 1 ? "" : "s");
}

std::string show_size(std::uint64_t bytes) {
  if (bytes < 1024) return fmt::format("{} B", bytes);
  constexpr std::string_view kPrefixes = "KMGTPE";
  std::size_t prefix = 0;
  double scaled = static_cast<double>(bytes) / 1024;
  for (; scaled >= 1024; ++prefix) scaled /= 1024;
  return fmt::format("{:.1f} {}iB", scaled, kPrefixes[prefix]);
}

std::string show_share(double share) { return fmt::format("{:.0f}%", share * 100); }

std::string show_duration(std::chrono::duration<double> duration) {
  const auto seconds = std::llround(duration.count());
  if (seconds < 60) return fmt::format("{}s", seconds);
  if (seconds < 3600) return fmt::format("{}m {:02}s", seconds / 60, seconds % 60);
  return fmt::format("{}h {:02}m", seconds / 3600, seconds / 60 % 60);
}

std::string show_time(std::chrono::system_clock::time_point time) {
  return fmt::format("{:%FT%TZ}", fmt::gmtime(std::chrono::system_clock::to_time_t(time)));
}

std::optional<std::uint64_t> parse_count(std::string_view text) {
  std::uint64_t count = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), count);
  if (error != std::errc{} || end != text.end()) return std::nullopt;
  return count;
}

std::optional<std::uint64_t> parse_size(std::string_view text) {
  const std::size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
  const std::optional<std::uint64_t> count = parse_count(text.substr(0, digits));
  const std::string_view unit = text.substr(digits);
  if (!count || unit.empty()) return count;
  const std::size_t prefix = std::string_view("KMG").find(
      static_cast<char>(std::toupper(static_cast<unsigned char>(unit.front()))));
  if (prefix == std::string_view::npos || (unit.size() > 1 && unit.substr(1) != "iB")) return {};
  const std::size_t shift = 10 * (prefix + 1);
  if (*count > std::numeric_limits<std::uint64_t>::max() >> shift) return std::nullopt;
  return *count << shift;
}

std::optional<std::chrono::milliseconds> parse_duration(std::string_view text) {
  using Unit = std::pair<std::string_view, double>;
  constexpr std::array kUnits = {Unit{"", 1e3}, Unit{"ms", 1}, Unit{"s", 1e3}, Unit{"m", 6e4},
                                 Unit{"h", 3.6e6}};
  constexpr double kLongest = 1e12;
  double count = 0;
  const auto [end, error] =
      std::from_chars(text.begin(), text.end(), count, std::chars_format::fixed);
  const auto unit = std::ranges::find(kUnits, std::string_view(end, text.end()), &Unit::first);
  if (error != std::errc{} || unit == kUnits.end() || std::isnan(count) || count < 0) {
    return std::nullopt;
  }
  return std::chrono::milliseconds(std::llround(std::min(count * unit->second, kLongest)));
}

}  // namespace coppice::command
