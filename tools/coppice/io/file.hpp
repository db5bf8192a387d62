#pragma once

#include <sys/stat.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace coppice::command {

/// An open file, pipe or terminal. A call that fails throws, naming it.
class File {
 public:
  /// `flags` and `mode` are those of `open`.
  File(const std::filesystem::path& path, std::string name, int flags, mode_t mode = 0);
  File(File&& other) noexcept;
  File& operator=(File&&) = delete;
  ~File();

  /// Returns nothing if this user may not open `path` so.
  static std::optional<File> if_permitted(const std::filesystem::path& path, int flags);
  /// `path` for reading, or standard input if it is `-`.
  static File input(const std::string& path);
  static File standard_output();
  /// A private file with no name in `folder`, whose space is freed however the process ends.
  static File scratch(const std::filesystem::path& folder);

  struct Pipe;
  static Pipe pipe(const std::string& name);

  /// Reads what is there, waiting for one byte at least. Zero is the end.
  [[nodiscard]] std::size_t read(std::span<char> into) const;
  /// Fills `into` from `offset`.
  void read_at(std::uint64_t offset, std::span<char> into) const;
  void write(std::string_view bytes) const;
  /// Both do nothing where there is no way to sync.
  void sync() const;
  void sync_file_system() const;
  /// Sets the permissions, if the file system keeps any and lets us.
  void try_to_set_mode(mode_t mode) const;
  /// Closes it now, to learn of any write that failed late.
  void close();
  /// Closes it, if it is open, and reports nothing.
  void drop() noexcept;

  [[nodiscard]] int descriptor() const { return descriptor_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is_terminal() const;
  [[nodiscard]] struct stat status() const;
  /// Zero unless it is a regular file.
  [[nodiscard]] std::uint64_t size() const;

 private:
  File(int descriptor, std::string name, std::string_view action);

  int descriptor_;
  std::string name_;
};

struct File::Pipe {
  File reading;
  File writing;
};

}  // namespace coppice::command
