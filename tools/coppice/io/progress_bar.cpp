#include "io/progress_bar.hpp"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <utility>

#include "text/amounts.hpp"

namespace coppice::command {
namespace {

std::size_t terminal_columns() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col != 0 ? size.ws_col : 80;
}

/// Padded with spaces rather than cleared with an escape sequence, which not every terminal knows.
void draw_status_line(std::string text) {
  text.resize(terminal_columns() - 1, ' ');
  static_cast<void>(std::fputs(('\r' + text + '\r').c_str(), stderr));
}

}  // namespace

ProgressBar::ProgressBar(std::string label, std::string_view unit, bool wanted)
    : label_(std::move(label)), unit_(unit), visible_(wanted && ::isatty(STDERR_FILENO) == 1) {}

ProgressBar::~ProgressBar() {
  if (drawn_) draw_status_line({});
}

void ProgressBar::update(std::uint64_t done, std::uint64_t total) {
  if (!visible_) return;
  const Clock::time_point now = Clock::now();
  if (done < done_) start_ = now;  // The work has gone on to its next pass.
  done_ = done;
  if (now < next_draw_ || now == start_ || done == 0) return;
  next_draw_ = now + std::chrono::milliseconds(100);
  drawn_ = true;
  draw_status_line(describe(total, std::chrono::duration<double>(now - start_).count()));
}

Progress ProgressBar::callback() {
  return [this](std::uint64_t done, std::uint64_t total) { update(done, total); };
}

std::string ProgressBar::amount(std::uint64_t count) const {
  return unit_ == kBytes ? show_size(count) : fmt::format("{} {}", show_count(count), unit_);
}

std::string ProgressBar::describe(std::uint64_t total, double seconds) const {
  constexpr std::size_t kWidth = 20;
  const auto done = static_cast<double>(done_);
  const std::string rate = amount(static_cast<std::uint64_t>(done / seconds));
  if (total == 0) return fmt::format("{} {}, {}/s", label_, amount(done_), rate);
  const double share = std::min(done / static_cast<double>(total), 1.0);
  const std::string bar(static_cast<std::size_t>(share * kWidth), '#');
  return fmt::format("{} [{:.<{}}] {:3.0f}%, {}/s, {} left", label_, bar, kWidth, share * 100, rate,
                     show_duration(std::chrono::duration<double>((seconds / share) - seconds)));
}

}  // namespace coppice::command
