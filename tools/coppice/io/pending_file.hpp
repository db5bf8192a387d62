// The one way in which the command gives a file its name, or replaces another.
#pragma once

#include <optional>
#include <string>

#include "coppice/secret.hpp"
#include "os/paths.hpp"
#include "os/permissions.hpp"

namespace coppice::command {

struct OutputArguments {
  std::string output = "-";
  bool force = false;
};

/// A temporary name beside `target`, for a file that is to appear there whole or not at all, also
/// after a power cut. If `target` is a symbolic link, the file goes where that leads.
class PendingFile {
 public:
  PendingFile(const std::string& target, const os::Audience& audience);

  [[nodiscard]] const std::string& path() const { return temporary_.path(); }

  /// Creates the file, which at no moment lets in more than the audience.
  [[nodiscard]] os::File create() const;
  /// Gives the file the target's name. False if something has it.
  [[nodiscard]] bool publish() const;
  /// Puts the file in the target's place, with the permissions of any that was there, as far as
  /// they keep to the audience. An encrypted store needs its `secret`.
  void replace(const std::optional<Secret>& secret = {}) const;

 private:
  std::string name_;  ///< Of the target, as it was given.
  os::Audience audience_;
  os::TemporaryName temporary_;
};

/// Whether a new file would get this name, or the one that a broken link of this name leads to.
[[nodiscard]] inline bool is_free(const std::string& path) { return !os::status_of(path); }
/// The name under which a file lies, or would be created: `path`, or where its links lead.
[[nodiscard]] std::string follow_links(const std::string& path);

/// Refuses an output that exists, unless it is forced and may be replaced; and always one that is
/// a part of `store`.
void check_output(const OutputArguments& arguments, const std::string& store);

}  // namespace coppice::command
