#include "io/pending_file.hpp"

#include <sys/stat.h>

#include "coppice/replacement.hpp"
#include "failure.hpp"
#include "io/output.hpp"

namespace coppice::command {
namespace {

os::Mode current_umask() {
  const auto mask = ::umask(os::kGroupBits | os::kOthersBits);
  ::umask(mask);
  return mask;
}

}  // namespace

PendingFile::PendingFile(const std::string& target, const os::Audience& audience)
    : name_(target),
      audience_(audience.at(follow_links(target))),
      temporary_(follow_links(target)) {
  // Asked now, so that the error names the target and not the temporary file.
  if (!os::may_write(os::directory_of(path()))) fail_system(target, "create");
}

os::File PendingFile::create() const {
  if (audience_.is_everybody()) return {path(), name_, os::Open::create, os::kEverybody};
  // It starts private, because its group and its ACL are known only once it exists.
  os::File file = audience_.create(path(), name_);
  os::try_set_mode(file, os::kEverybody & ~current_umask() & audience_.limit_for(file));
  return file;
}

bool PendingFile::publish() const {
  const os::File file(path(), name_, os::Open::read_no_link);
  file.sync_with_metadata();
  if (!temporary_.rename_if_free()) return false;
  os::sync_name(path(), file);
  return true;
}

void PendingFile::replace(const std::optional<Secret>& secret) const {
  const Replacement replacement(name_);
  replacement.hand_over_to(path(), secret);
  const os::File file(path(), name_, os::Open::read_no_link);
  if (const std::optional<os::FileStatus> old = os::status_of(name_)) {
    // A store from the library may have an ACL that justifies its group bits. Bits for others go
    // in any case, because Linux skips an ACL whose mask is empty, entries that deny included.
    os::try_set_mode(
        file, old->mode & (audience_.limit_for(file) | (file.status().mode & os::kGroupBits)));
  }
  file.sync_with_metadata();
  temporary_.rename_over();
  os::sync_name(path(), file);
}

std::string follow_links(const std::string& path) {
  const std::optional<std::string> end =
      is_free(path) ? os::name_to_create(path) : os::real_path(path);
  if (!end) fail_system(path, "create");
  return *end;
}

void check_output(const OutputArguments& arguments, const std::string& store) {
  const std::string& output = arguments.output;
  if (output.empty()) refuse("the name of the output file is empty");
  refuse_lock_file(output);
  if (is_free(output)) return;
  const std::optional<os::FileStatus> status = os::status_of(store);
  if (status && status->is_same_file(os::status_of(output).value_or(os::FileStatus{}))) {
    refuse("{} is the store itself; choose another name for the output", output);
  }
  if (os::is_directory(output)) refuse("{} is a folder; name a file in it", output);
  if (!arguments.force) refuse("{} exists already; --force replaces it", output);
  const Replacement is_allowed(output);
}

}  // namespace coppice::command
