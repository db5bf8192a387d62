// Any bytes are valid `tsv`. This watches for those that were hardly meant as it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "formats/records.hpp"
#include "formats/text_input.hpp"
#include "formats/text_reader.hpp"

namespace coppice::command {

class TsvSigns {
 public:
  TsvSigns(TextReader& text, const TextInput& input) : text_(text), input_(input) {}

  /// Takes the line that `text` last gave, which may be the header.
  void see(std::string_view line);

  /// Warns of what it saw. If that puts the format itself in doubt, and the user has not named the
  /// format, it throws `BadInput` instead.
  void report(RecordSink& sink) const;
  /// Warns of what matters only if the value is the rest of the line.
  void report_shape(RecordSink& sink) const;

 private:
  struct Sign {
    std::uint64_t lines = 0;
    std::uint64_t first_line = 0;
  };

  void note(Sign& sign, bool is_seen) const;
  void doubt_format(RecordSink& sink, const Sign& sign, const std::string& problem) const;
  void doubt_delimiter(RecordSink& sink) const;

  TextReader& text_;
  const TextInput& input_;
  Sign all_;
  Sign plain_pairs_;  ///< Lines with a tab, and no comma or semicolon before it.
  Sign no_tab_;
  Sign commas_;  ///< This and the next two count only lines with no tab.
  Sign semicolons_;
  Sign bars_;
  Sign inner_returns_;
  Sign quotes_;
  Sign not_utf8_;
  Sign hashes_;
  Sign empty_keys_;
  Sign padded_;
  Sign more_tabs_;
  bool starts_with_json_ = false;
  bool starts_with_title_ = false;  ///< The first line has cells, but only the first is filled.
  std::string last_key_start_;
};

}  // namespace coppice::command
