#include "report/report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>

namespace coppice::bench {
namespace {

double quantile(Figures figures, std::size_t quarters) {
  std::ranges::sort(figures);
  return figures[(((figures.size() - 1) * quarters) + 2) / 4];
}

std::string with_unit(double value, Unit unit) {
  if (unit == Unit::times) return fmt::format("{:.2f}×", value);
  if (unit == Unit::share) return fmt::format("{:.2f}%", 100 * value);
  if (unit == Unit::bytes) return fmt::format("{:.1f} MB", value / 1e6);
  const auto scaled = [&](double factor, const char* name) {
    return fmt::format("{:.{}f} {}", value * factor, value * factor < 100 ? 1 : 0, name);
  };
  if (value < 1e-5) return scaled(1e9, "ns");
  return value < 1e-2 ? scaled(1e6, "µs") : scaled(1e3, "ms");
}

std::string cell(const Result& result, const std::string& name) {
  const auto found = result.figures.find(name);
  if (found == result.figures.end()) return "";
  const Figures& figures = found->second;
  const double median = quantile(figures, 2);
  std::string text = with_unit(median, result.row.unit);
  if (figures.size() == 1 || result.row.unit != Unit::seconds) return text;
  return fmt::format("{} ±{:.0f}%", text,
                     50 * (quantile(figures, 3) - quantile(figures, 1)) / median);
}

std::string ratio_cell(const Result& result, const std::string& name) {
  const std::optional<double> ratio = advantage(result, name);
  if (!ratio || result.row.unit == Unit::times) return "";
  return result.row.unit == Unit::bytes ? fmt::format("{:.2f} of it", 1 / *ratio)
                                        : fmt::format("{:.2f}×", *ratio);
}

}  // namespace

std::optional<double> advantage(const Result& result, const std::string& name) {
  if (!result.figures.contains(name) || !result.figures.contains("LMDB")) return std::nullopt;
  return quantile(result.figures.at("LMDB"), 2) / quantile(result.figures.at(name), 2);
}

void print_table(std::ostream& out, const std::vector<Result>& results) {
  std::vector<std::string> columns;
  columns.reserve(contenders().size());
  for (const Contender& contender : contenders()) columns.emplace_back(contender.name);
  std::vector<std::string> ours = columns;
  std::erase_if(ours, [](const std::string& name) { return !name.starts_with("Coppice"); });

  out << "| Workload |";
  for (const std::string& name : ours) out << ' ' << name << " against LMDB |";
  for (const std::string& name : columns) out << ' ' << name << " |";
  out << "\n|---|";
  for (std::size_t i = 0; i < ours.size() + columns.size(); ++i) out << "--:|";
  for (const Result& result : results) {
    if (result.row.cell) continue;
    out << "\n| " << result.row.label << " |";
    for (const std::string& name : ours) out << ' ' << ratio_cell(result, name) << " |";
    for (const std::string& name : columns) out << ' ' << cell(result, name) << " |";
  }
  out << '\n';
}

void draw_chart(std::ostream& out, const std::vector<Result>& results) {
  // The scale is logarithmic, so that a loss shows as plainly as a win.
  std::vector<std::pair<std::string, double>> rows;
  int lowest = -1;
  int highest = 1;
  for (const Result& result : results) {
    const std::optional<double> ratio = advantage(result, "Coppice");
    if (!ratio || result.row.unit != Unit::seconds || !result.row.is_charted || result.row.cell) {
      continue;
    }
    rows.emplace_back(result.row.label, *ratio);
    lowest = std::min(lowest, static_cast<int>(std::floor(std::log2(*ratio))));
    highest = std::max(highest, static_cast<int>(std::ceil(std::log2(*ratio))));
  }
  const auto x_of = [&](double ratio) {
    return 410 + (520 * (std::log2(ratio) - lowest) / (highest - lowest));
  };
  std::string bars;
  int y = 56;
  for (const auto& [label, ratio] : rows) {
    const double end = x_of(ratio);
    bars += fmt::format(R"(<text x="385" y="{0}" text-anchor="end">{1}</text>
<rect x="{2:.0f}" y="{3}" width="{4:.0f}" height="14" fill="{5}"/><text x="{6:.0f}" y="{0}">{7:.2f}×</text>
)",
                        y + 12, label, std::min(end, x_of(1)), y, std::abs(end - x_of(1)) + 1,
                        ratio >= 1 ? "#2e7d4f" : "#b3402e", std::max(end, x_of(1)) + 6, ratio);
    y += 21;
  }
  out << fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 980 {0}" font-family="sans-serif" font-size="13">
<rect width="980" height="{0}" fill="#fff"/>
<text x="490" y="22" text-anchor="middle" font-size="16">Coppice, checksums on: times as fast as LMDB</text>
)",
      y + 10);
  for (int power = lowest; power <= highest; ++power) {
    const double ratio = std::exp2(power);
    out << fmt::format(
        R"(<path d="M{0:.0f} 50V{1}" stroke="{2}"/><text x="{0:.0f}" y="45" text-anchor="middle">{3:.2g}×</text>
)",
        x_of(ratio), y, power == 0 ? "#333" : "#ddd", ratio);
  }
  out << bars << "</svg>\n";
}

}  // namespace coppice::bench
