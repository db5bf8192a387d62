// How the command ends when it cannot do what was asked.
#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "os/failure.hpp"

namespace coppice::command {

/// Exit statuses. Scripts rely on their numbers.
enum class Status : std::uint8_t {
  success = 0,
  no = 1,       ///< A key is absent, or two snapshots differ.
  usage = 2,    ///< Bad usage or bad input.
  damaged = 3,  ///< A damaged store, or a file that is not a store.
  system = 4,
};

class Failure : public std::runtime_error {
 public:
  Failure(Status status, const std::string& message)
      : std::runtime_error(message), status_(status) {}

  [[nodiscard]] Status status() const { return status_; }

 private:
  Status status_;
};

/// Fails for bad usage.
template <class... Values>
[[noreturn]] void refuse(fmt::format_string<Values...> format, Values&&... values) {
  throw Failure(Status::usage, fmt::format(format, std::forward<Values>(values)...));
}

/// Fails because the system call that was to `action` the file did.
[[noreturn]] inline void fail_system(std::string_view file, std::string_view action,
                                     int error = errno) {
  coppice::fail_system(error, file, action);
}

}  // namespace coppice::command
