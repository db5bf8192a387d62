#pragma once

#include <filesystem>
#include <string>

#include "io/audience.hpp"
#include "io/file.hpp"
#include "io/signals.hpp"

namespace coppice::command {

/// A temporary name beside `target`, for a file that is to appear there whole or not at all.
/// Whatever has that name is removed with this, also after Ctrl-C. If `target` is a symbolic link,
/// the file goes where that leads.
class PendingFile {
 public:
  PendingFile(const std::string& target, const Audience& audience);
  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;
  ~PendingFile();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// Creates the file, which at no moment lets in more than the audience. Warns if the file system
  /// overrules that.
  [[nodiscard]] File create() const;
  /// Gives the file the target's name. False if something has it.
  [[nodiscard]] bool publish() const;
  /// Puts the file in the target's place, with the permissions of any that was there, as far as
  /// they keep to the audience.
  void replace() const;

 private:
  void take_mode_of_target() const;

  DeferredSignals deferred_;
  std::string name_;  ///< Of the target, as it was given.
  Audience audience_;
  std::filesystem::path target_;
  std::filesystem::path path_;
};

/// `TMPDIR` if it is set; else the folder of `file`, if we may write there; else /tmp.
[[nodiscard]] std::filesystem::path scratch_folder_for(const std::filesystem::path& file);

/// Refuses an `output` that exists, unless `force`; and always one that is a part of `store`.
void check_output(const std::string& output, const std::filesystem::path& store, bool force);

}  // namespace coppice::command
