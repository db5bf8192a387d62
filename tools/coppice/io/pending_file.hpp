#pragma once

#include <filesystem>
#include <string>

#include "io/signals.hpp"

namespace coppice::command {

/// A temporary name beside `target`, for a file that is to appear there whole or not at all.
/// Whatever has that name is removed with this, also after Ctrl-C.
class PendingFile {
 public:
  explicit PendingFile(const std::string& target);
  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;
  ~PendingFile();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// Gives the file the target's name. False if something has it.
  [[nodiscard]] bool publish() const;
  /// Puts the file in the target's place, with the permissions of any that was there.
  void replace() const;

 private:
  void sync_folder() const;

  DeferredSignals deferred_;
  std::filesystem::path target_;
  std::filesystem::path path_;
};

/// Whether anything has this name, be it only a broken link.
[[nodiscard]] bool is_taken(const std::filesystem::path& path);
[[nodiscard]] std::filesystem::path folder_of(const std::filesystem::path& file);
/// `TMPDIR` if it is set; else the folder of `file`, if we may write there; else /tmp.
[[nodiscard]] std::filesystem::path scratch_folder_for(const std::filesystem::path& file);

/// Refuses an `output` that exists, unless `force`; and always one that is a part of `store`.
void check_output(const std::string& output, const std::filesystem::path& store, bool force);

}  // namespace coppice::command
