#include "io/output.hpp"

#include <poll.h>

#include <cstdio>

#include "failure.hpp"
#include "text/escape.hpp"

namespace coppice::command {

Output::Output() : file_(standard_output()) {}

Output::Output(const OutputArguments& arguments, const std::string& store)
    : force_(arguments.force), file_(open(arguments, store)) {}

os::File Output::open(const OutputArguments& arguments, const std::string& store) {
  const std::string& path = arguments.output;
  if (is_standard_output(path)) return standard_output();
  if (os::is_special_file(path)) return {path, path, os::Open::write_stream};
  check_output(arguments, store);
  return pending_.emplace(path, os::Audience(store)).create();
}

void Output::pass_through(std::vector<std::string> program) {
  filter_.emplace(std::move(program), &file_);
}

void Output::send(std::string_view bytes) {
  if (filter_) {
    os::send(filter_->input().descriptor(), file_.name(), bytes);
  } else {
    write_all(file_, bytes);
  }
  // The disk then works meanwhile, and leaves little for the sync in `finish`.
  constexpr std::size_t kWritebackBytes = std::size_t{8} << 20U;
  unhinted_bytes_ += bytes.size();
  if (pending_ && unhinted_bytes_ >= kWritebackBytes) {
    file_.start_writeback();
    unhinted_bytes_ = 0;
  }
}

void Output::write(std::string_view bytes) {
  if (bytes.size() >= kBufferBytes && !is_terminal_) {
    flush();
    send(bytes);
  } else {
    buffer_ += bytes;
    drain();
  }
}

void Output::flush() {
  if (is_terminal_) buffer_ = for_terminal(buffer_);
  send(buffer_);
  buffer_.clear();
}

void Output::stop_if_unread() const {
  pollfd pipe{.fd = file_.descriptor()};
  if (::poll(&pipe, 1, 0) == 1) throw ClosedPipe();
}

void Output::finish() {
  flush();
  if (filter_ && filter_->finish(std::chrono::hours(1)) != 0) {
    throw Failure(Status::system, file_.name() + ": the program that compresses it has failed");
  }
  file_.check_writes();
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
