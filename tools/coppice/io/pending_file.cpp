#include "io/pending_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <random>

#include "failure.hpp"
#include "io/file.hpp"

namespace coppice::command {

namespace fs = std::filesystem;

PendingFile::PendingFile(const std::string& target) : target_(target) {
  std::error_code unresolved;
  if (fs::path real = fs::canonical(target_, unresolved); !unresolved) target_ = std::move(real);
  const fs::path folder = folder_of(target_);
  // Asked now, so that the error names the target and not the temporary file.
  if (::faccessat(AT_FDCWD, (folder / ".").c_str(), W_OK, AT_EACCESS) < 0) {
    fail_system(target, "create");
  }
  std::random_device random;
  path_ = folder / fmt::format(".coppice-{:08x}{:08x}", random(), random());
}

PendingFile::~PendingFile() { ::unlink(path_.c_str()); }

bool PendingFile::publish() const {
  stop_if_interrupted();
  int result = ::renameat2(AT_FDCWD, path_.c_str(), AT_FDCWD, target_.c_str(), RENAME_NOREPLACE);
  if (result < 0 && (errno == EINVAL || errno == ENOSYS)) {  // This file system has no such rename.
    result = ::link(path_.c_str(), target_.c_str());
  }
  if (result < 0 && errno == EEXIST) return false;
  if (result < 0) fail_system(target_.native(), "create");
  sync_folder();
  return true;
}

void PendingFile::replace() const {
  stop_if_interrupted();
  std::error_code ignored;
  if (const fs::file_status old = fs::status(target_, ignored); fs::exists(old)) {
    fs::permissions(path_, old.permissions(), ignored);
  }
  if (std::rename(path_.c_str(), target_.c_str()) < 0) fail_system(target_.native(), "replace");
  sync_folder();
}

void PendingFile::sync_folder() const {
  const fs::path folder = folder_of(target_);
  File(folder, folder, O_RDONLY | O_DIRECTORY).sync();
}

bool is_taken(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(fs::symlink_status(path, ignored));
}

fs::path folder_of(const fs::path& file) {
  return file.has_parent_path() ? file.parent_path() : ".";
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
  if (!force && is_taken(output)) refuse("{} exists already; --force replaces it", output);
}

}  // namespace coppice::command
