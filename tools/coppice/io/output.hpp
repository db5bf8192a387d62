#pragma once

#include <fmt/format.h>

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "io/child.hpp"
#include "io/file.hpp"
#include "io/pending_file.hpp"

namespace coppice::command {

/// Buffered output, by which no control byte but tab and newline reaches a terminal.
/// Nothing is sure to be written until `finish`.
class Output {
 public:
  /// Standard output.
  Output();
  /// Standard output for `-`; a pipe or device of that name; or else a new file, which appears at
  /// `finish` and lets in nobody whom `store` shuts out. See `check_output` for the rest.
  Output(const OutputArguments& arguments, const std::string& store);

  /// Has all that is written pass through a program, such as gzip, on its way.
  void pass_through(std::vector<std::string> program);

  /// To be appended to in place, and followed by `drain`.
  [[nodiscard]] std::string& buffer() { return buffer_; }
  /// Writes the buffer out if it has filled, and says whether it did.
  bool drain() {
    const bool is_full = buffer_.size() >= kBufferBytes;
    if (is_full) flush();
    return is_full;
  }

  void write(std::string_view bytes);

  template <class... Values>
  void line(fmt::format_string<Values...> format, Values&&... values) {
    write(fmt::format(format, std::forward<Values>(values)...) + '\n');
  }

  void flush();
  /// Ends the command as a write would, if this is a pipe that nobody reads any more.
  void stop_if_unread() const;
  /// A file that is new is then on the disk, under its name.
  void finish();

  [[nodiscard]] bool is_terminal() const { return is_terminal_; }

 private:
  static constexpr std::size_t kBufferBytes = std::size_t{128} << 10U;

  os::File open(const OutputArguments& arguments, const std::string& store);
  void send(std::string_view bytes);

  bool force_ = false;
  std::optional<PendingFile> pending_;
  os::File file_;
  bool is_terminal_ = command::is_terminal(file_);
  std::optional<Child> filter_;
  std::string buffer_;
  std::size_t unhinted_bytes_ = 0;
};

[[nodiscard]] bool is_standard_output(std::string_view path);

/// Writes `text` and a newline to standard output.
void print(std::string_view text);
/// Writes `coppice: message` to standard error, with its control bytes escaped.
void complain(std::string_view message);
void warn(std::string_view message);

}  // namespace coppice::command
