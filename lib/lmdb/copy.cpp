#include "lmdb/copy.hpp"

#include <fcntl.h>

#include <filesystem>

#include "coppice/backup.hpp"
#include "os/paths.hpp"

namespace coppice::lmdb {

void copy_to_descriptor(const Environment& env, int descriptor) {
  std::filesystem::path folder =
      std::filesystem::path(env.store()->pager.file().path()).parent_path();
  if (!os::may_write(folder)) folder = std::filesystem::temp_directory_path();
  const os::TemporaryName temporary(folder / "copy");
  backup(env.db(), temporary.path());

  const os::File copy(temporary.path(), temporary.path(), O_RDONLY);
  std::string piece(std::size_t{1} << 20U, '\0');
  const std::uint64_t size = copy.status().size;
  for (std::uint64_t sent = 0; sent < size; sent += piece.size()) {
    os::send(descriptor, temporary.path(), {piece.data(), copy.read(sent, piece)});
  }
}

}  // namespace coppice::lmdb
