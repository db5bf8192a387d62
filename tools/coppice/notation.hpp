#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "arguments.hpp"

namespace coppice::command {

/// How keys and values are typed and shown: as text, or under `--hex` in hexadecimal.
class Notation {
 public:
  explicit Notation(const Arguments& arguments) : hex_(arguments.hex) {}

  /// The bytes that an argument stands for.
  [[nodiscard]] std::string read(const std::string& typed) const;
  [[nodiscard]] std::optional<std::string> read(const std::optional<std::string>& typed) const;
  /// On one line, with no control bytes.
  [[nodiscard]] std::string show(std::string_view bytes) const;

 private:
  bool hex_;
};

}  // namespace coppice::command
