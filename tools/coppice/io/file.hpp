#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>

namespace coppice::command {

/// An open file, pipe or terminal. A call that fails throws, naming it.
class File {
 public:
  File(const std::filesystem::path& path, std::string name, int flags);
  File(File&& other) noexcept;
  File& operator=(File&&) = delete;
  ~File();

  /// `path` for reading, or standard input if it is `-`.
  static File input(const std::string& path);
  static File standard_output();
  /// A file with no name in `folder`, whose space is freed however the process ends.
  static File scratch(const std::filesystem::path& folder);

  /// Reads what is there, waiting for one byte at least. Zero is the end.
  [[nodiscard]] std::size_t read(std::span<char> into) const;
  /// Fills `into` from `offset`.
  void read_at(std::uint64_t offset, std::span<char> into) const;
  void write(std::string_view bytes) const;
  void sync() const;
  /// Closes it now, to learn of any write that failed late.
  void close();

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is_terminal() const;
  /// Zero unless it is a regular file.
  [[nodiscard]] std::uint64_t size() const;

 private:
  File(int descriptor, std::string name, std::string_view action);

  int descriptor_;
  std::string name_;
};

}  // namespace coppice::command
