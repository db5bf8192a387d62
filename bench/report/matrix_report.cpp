// The matrix of operations and kinds of table, as text and as a heat map.

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "report/report.hpp"

namespace coppice::bench {
namespace {

constexpr std::array kOurs = {"Coppice", "Coppice as liblmdb"};

/// The matrix's axes, each in the order of the run.
class Matrix {
 public:
  explicit Matrix(const std::vector<Result>& results) {
    const auto add = [](std::vector<std::string>& axis, const std::string& label) {
      if (std::ranges::find(axis, label) == axis.end()) axis.push_back(label);
    };
    for (const Result& result : results) {
      if (!result.row.cell) continue;
      const auto& [size, kind] = *result.row.cell;
      add(sizes, size);
      add(kinds, kind);
      add(operations, result.row.label);
      cells_[{size, kind, result.row.label}] = &result;
    }
  }

  [[nodiscard]] std::optional<double> ratio(const std::array<std::string, 3>& size_kind_operation,
                                            const char* contender) const {
    const auto found = cells_.find(size_kind_operation);
    return found != cells_.end() ? advantage(*found->second, contender) : std::nullopt;
  }

  std::vector<std::string> sizes;
  std::vector<std::string> kinds;
  std::vector<std::string> operations;

 private:
  std::map<std::array<std::string, 3>, const Result*> cells_;
};

/// Any loss is plainly red. The green deepens up to four times as fast.
std::string colour_of(double ratio) {
  const double depth = std::min(1.0, std::abs(std::log2(ratio)) / 2);
  return ratio < 1 ? fmt::format("hsl(8,75%,{:.0f}%)", 80 - (40 * depth))
                   : fmt::format("hsl(140,45%,{:.0f}%)", 95 - (42 * depth));
}

/// Rounds down, so that no loss reads as 1.0.
std::string text_of(double ratio) { return fmt::format("{:.1f}", std::floor(10 * ratio) / 10); }

}  // namespace

void print_matrix(std::ostream& out, const std::vector<Result>& results) {
  const Matrix matrix(results);
  for (const std::string& size : matrix.sizes) {
    out << "\n| " << size << " |";
    for (const std::string& kind : matrix.kinds) out << ' ' << kind << " |";
    out << "\n|---|";
    for (std::size_t i = 0; i < matrix.kinds.size(); ++i) out << "--:|";
    for (const std::string& operation : matrix.operations) {
      out << "\n| " << operation << " |";
      for (const std::string& kind : matrix.kinds) {
        for (const char* const contender : kOurs) {
          const auto ratio = matrix.ratio({size, kind, operation}, contender);
          if (ratio) out << fmt::format(" {:.2f}", *ratio);
        }
        out << " |";
      }
    }
    out << '\n';
  }
}

void draw_heat_map(std::ostream& out, const std::vector<Result>& results) {
  constexpr std::size_t kLeft = 190;
  constexpr std::size_t kHalf = 42;
  constexpr std::size_t kColumn = (2 * kHalf) + 4;
  constexpr std::size_t kLine = 20;
  const Matrix matrix(results);
  std::string body;
  const auto write = [&](std::size_t x, std::size_t y, const char* anchor,
                         const std::string& text) {
    body +=
        fmt::format(R"(<text x="{}" y="{}" text-anchor="{}">{}</text>)", x, y + 14, anchor, text);
  };
  std::size_t y = 2 * kLine;
  for (const std::string& size : matrix.sizes) {
    write(4, y += kLine / 2, "start", R"(<tspan font-weight="bold">)" + size + "</tspan>");
    for (std::size_t column = 0; column < matrix.kinds.size(); ++column) {
      write(kLeft + (column * kColumn) + kHalf, y, "middle", matrix.kinds[column]);
    }
    for (const std::string& operation : matrix.operations) {
      body += '\n';
      write(kLeft - 6, y += kLine, "end", operation);
      for (std::size_t half = 0; half < 2 * matrix.kinds.size(); ++half) {
        const auto ratio =
            matrix.ratio({size, matrix.kinds[half / 2], operation}, kOurs.at(half % 2));
        if (!ratio) continue;
        const std::size_t x = kLeft + (half / 2 * kColumn) + (half % 2 * kHalf);
        body += fmt::format(R"(<rect x="{}" y="{}" width="{}" height="{}" fill="{}"/>)", x, y,
                            kHalf - 1, kLine - 1, colour_of(*ratio));
        write(x + (kHalf / 2), y, "middle", text_of(*ratio));
      }
    }
    y += kLine;
  }
  const std::size_t width = kLeft + (matrix.kinds.size() * kColumn);
  out << fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0} {1}" font-family="sans-serif" font-size="13">
<rect width="{0}" height="{1}" fill="#fff"/>
<text x="{2}" y="24" text-anchor="middle" font-size="16">Times as fast as LMDB: the C++ API on the left of each pair, our liblmdb on the right</text>
{3}
</svg>
)",
      width, y + 4, width / 2, body);
}

}  // namespace coppice::bench
