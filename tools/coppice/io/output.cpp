#include "io/output.hpp"

#include <fcntl.h>
#include <poll.h>

#include <cstdio>

#include "failure.hpp"
#include "io/signals.hpp"
#include "text/escape.hpp"

namespace coppice::command {

Output::Output() : file_(File::standard_output()) {}

Output::Output(const std::string& path, const std::filesystem::path& store, bool force)
    : force_(force), file_(open(path, store)) {}

File Output::open(const std::string& path, const std::filesystem::path& store) {
  if (is_standard_output(path)) return File::standard_output();
  if (std::error_code ignored; std::filesystem::is_other(path, ignored)) {
    return {path, path, O_WRONLY | O_NOCTTY};
  }
  check_output(path, store, force_);
  return pending_.emplace(path, Audience(store)).create();
}

void Output::write(std::string_view bytes) {
  if (bytes.size() >= kBufferBytes && !is_terminal_) {
    flush();
    file_.write(bytes);
  } else {
    buffer_ += bytes;
    drain();
  }
}

void Output::flush() {
  if (is_terminal_) buffer_ = for_terminal(buffer_);
  file_.write(buffer_);
  buffer_.clear();
}

void Output::stop_if_unread() const {
  pollfd pipe{.fd = file_.descriptor()};
  if (::poll(&pipe, 1, 0) == 1) throw Interrupted(SIGPIPE);
}

void Output::sync() {
  flush();
  file_.sync();
}

void Output::finish() {
  flush();
  file_.close();
  if (!pending_) return;
  if (force_) {
    pending_->replace();
  } else if (!pending_->publish()) {
    refuse("{} has appeared meanwhile; --force replaces it", file_.name());
  }
}

bool is_standard_output(std::string_view path) { return path == "-" || path == "/dev/stdout"; }

void print(std::string_view text) {
  Output output;
  output.line("{}", text);
  output.finish();
}

void complain(std::string_view message) {
  // There is nowhere to report a failure of this.
  static_cast<void>(std::fputs(("coppice: " + for_terminal(message) + '\n').c_str(), stderr));
}

void warn(std::string_view message) { complain(fmt::format("warning: {}", message)); }

}  // namespace coppice::command
