#include "io/pending_file.hpp"

#include <fcntl.h>

#include <filesystem>

#include "coppice/replacement.hpp"
#include "failure.hpp"
#include "io/output.hpp"

namespace coppice::command {
namespace {

mode_t current_umask() {
  const mode_t mask = ::umask(S_IRWXG | S_IRWXO);
  ::umask(mask);
  return mask;
}

/// Some file systems keep no modes, and some sandboxes refuse the call.
void try_to_set_mode(const os::File& file, mode_t mode) {
  if ((file.status().mode & ALLPERMS) != mode) ::fchmod(file.descriptor(), mode);
}

}  // namespace

PendingFile::PendingFile(const std::string& target, const os::Audience& audience)
    : name_(target), audience_(audience), temporary_(follow_links(target)) {
  // Asked now, so that the error names the target and not the temporary file.
  if (!os::may_write(os::directory_of(path()))) fail_system(target, "create");
}

os::File PendingFile::create() const {
  constexpr int kFlags = O_WRONLY | O_CREAT | O_EXCL;
  if (audience_.is_everybody()) return {path(), name_, kFlags, DEFFILEMODE};
  // It starts private, because its group and its ACL are known only once it exists.
  os::File file(path(), name_, kFlags, os::kOwnerOnly);
  const mode_t limit = audience_.limit_for(file);
  try_to_set_mode(file, DEFFILEMODE & ~current_umask() & limit);
  if ((file.status().mode & ~limit & (S_IRGRP | S_IROTH)) != 0) {
    warn(fmt::format("{}: its file system lets others read it, though its source is private",
                     name_));
  }
  return file;
}

bool PendingFile::publish() const {
  const os::File file(path(), name_, O_RDONLY | O_NOFOLLOW);
  file.sync_with_metadata();
  if (!temporary_.rename_if_free()) return false;
  os::sync_name(path(), file);
  return true;
}

void PendingFile::replace() const {
  const Replacement replacement(name_);
  replacement.hand_over_to(path());
  const os::File file(path(), name_, O_RDONLY | O_NOFOLLOW);
  if (const std::optional<os::FileStatus> old = os::status_of(name_)) {
    // A store from the library may have an ACL that justifies its group bits. Bits for others go
    // in any case, because Linux skips an ACL whose mask is empty, entries that deny included.
    try_to_set_mode(file, old->mode & (audience_.limit_for(file) | (file.status().mode & S_IRWXG)));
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
  std::error_code ignored;
  if (std::filesystem::equivalent(output, store, ignored)) {
    refuse("{} is the store itself; choose another name for the output", output);
  }
  if (os::is_directory(output)) refuse("{} is a folder; name a file in it", output);
  if (!arguments.force) refuse("{} exists already; --force replaces it", output);
  const Replacement is_allowed(output);
}

}  // namespace coppice::command
