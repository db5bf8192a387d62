#include "io/pending_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <random>

#include "failure.hpp"
#include "io/folder.hpp"
#include "io/output.hpp"

namespace coppice::command {

namespace fs = std::filesystem;

namespace {

mode_t current_umask() {
  const mode_t mask = ::umask(S_IRWXG | S_IRWXO);
  ::umask(mask);
  return mask;
}

}  // namespace

PendingFile::PendingFile(const std::string& target, const Audience& audience)
    : name_(target), audience_(audience), target_(follow_links(target)) {
  const fs::path folder = folder_of(target_);
  // Asked now, so that the error names the target and not the temporary file.
  if (::faccessat(AT_FDCWD, (folder / ".").c_str(), W_OK, AT_EACCESS) < 0) {
    fail_system(target, "create");
  }
  std::random_device random;
  path_ = folder / fmt::format(".coppice-{:08x}{:08x}", random(), random());
}

PendingFile::~PendingFile() { ::unlink(path_.c_str()); }

File PendingFile::create() const {
  constexpr int kFlags = O_WRONLY | O_CREAT | O_EXCL;
  if (audience_.is_everybody()) return {path_, name_, kFlags, DEFFILEMODE};
  // It starts private, because its group and its ACL are known only once it exists.
  File file(path_, name_, kFlags, S_IRUSR | S_IWUSR);
  const mode_t limit = audience_.limit_for(file);
  file.try_to_set_mode(DEFFILEMODE & ~current_umask() & limit);
  if ((file.status().st_mode & ~limit & (S_IRGRP | S_IROTH)) != 0) {
    warn(fmt::format("{}: its file system lets others read it, though its source is private",
                     name_));
  }
  return file;
}

bool PendingFile::publish() const {
  stop_if_interrupted();
  if (!rename_if_free(path_, target_)) return false;
  sync_name(target_);
  return true;
}

void PendingFile::replace() const {
  stop_if_interrupted();
  take_mode_of_target();
  if (std::rename(path_.c_str(), target_.c_str()) < 0) fail_system(name_, "replace");
  sync_name(target_);
}

void PendingFile::take_mode_of_target() const {
  struct stat old{};
  if (::stat(target_.c_str(), &old) < 0) return;
  const std::optional<File> file = File::if_permitted(path_, O_RDONLY | O_NOFOLLOW);
  if (!file) return;
  mode_t mode = old.st_mode & ALLPERMS;
  if (!audience_.is_everybody()) {
    // A store from the library may have an ACL that justifies its group bits. Bits for others go
    // in any case, because Linux skips an ACL whose mask is empty, entries that deny included.
    mode &= audience_.limit_for(*file) | (file->status().st_mode & S_IRWXG);
  }
  file->try_to_set_mode(mode);
}

fs::path scratch_folder_for(const fs::path& file) {
  const char* const chosen = ::secure_getenv("TMPDIR");
  if (chosen != nullptr && *chosen != '\0') return chosen;
  const fs::path folder = folder_of(file);
  return ::access(folder.c_str(), W_OK) == 0 ? folder : "/tmp";
}

void check_output(const std::string& output, const fs::path& store, bool force) {
  if (output.empty()) refuse("the name of the output file is empty");
  std::error_code ignored;
  if (fs::equivalent(output, store, ignored)) {
    refuse("{} is the store itself; choose another name for the output", output);
  }
  if (fs::equivalent(output, store.string() + "-lock", ignored)) {
    refuse("{} is the store's lock file; choose another name for the output", output);
  }
  if (fs::is_directory(output, ignored)) refuse("{} is a folder; name a file in it", output);
  if (!force && !is_free(output)) refuse("{} exists already; --force replaces it", output);
}

}  // namespace coppice::command
