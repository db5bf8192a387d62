// Files for tests.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace coppice::test {

/// A new directory, removed with this object.
class TempDir {
 public:
  enum class Where : std::uint8_t { disk, memory };

  explicit TempDir(Where where = Where::disk);
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::string operator/(std::string_view name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

[[nodiscard]] std::string read_file(const std::string& path);
/// Keeps the inode, if there is one.
void write_file(const std::string& path, std::string_view bytes);

}  // namespace coppice::test
