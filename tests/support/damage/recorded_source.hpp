// What a source once sent to a stale copy, to be played to the receiver again with changes.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "support/choices.hpp"
#include "support/files.hpp"

namespace coppice::test {

/// It has a repair of each kind of table, and then commits with every other step.
class RecordedSource {
 public:
  RecordedSource();

  [[nodiscard]] const std::string& stream() const { return stream_; }
  /// The stream with changes to the contents of its frames, whose checksums then match again.
  [[nodiscard]] std::string forge(Choices& choices) const;

  struct Outcome {
    std::string error;  ///< Empty if the receiver returned.
    bool is_at_whole_commit = false;
  };
  /// Plays `stream` to the copy as it was. Throws unless the copy then passes `verify`.
  Outcome play(const std::string& stream) const;  // NOLINT(modernize-use-nodiscard): it checks.

 private:
  TempDir dir_{TempDir::Where::memory};
  std::string stale_copy_;
  std::string stream_;
  std::set<std::string> commits_;  ///< The contents of each commit of the source.
};

}  // namespace coppice::test
