// Memory mappings.
#pragma once

#include <cstddef>
#include <memory>
#include <string_view>

#include "coppice/options.hpp"
#include "os/file.hpp"

namespace boost::interprocess {
class mapped_region;  // NOLINT(readability-identifier-naming)
}

namespace coppice::os {

/// A mapping, which may reach past the end of its file.
class Mapping {
 public:
  [[nodiscard]] static Mapping read_only(const File& file, std::size_t size, Access access);
  [[nodiscard]] static Mapping read_write(const File& file, std::size_t size);
  /// Private zeroed memory that costs nothing until it is touched. Errors name `owner`.
  [[nodiscard]] static Mapping zeroed(std::string_view owner, std::size_t size);
  /// Does what `zeroed` does, for memory that forked children share.
  [[nodiscard]] static Mapping hereditary(std::string_view owner, std::size_t size);
  /// Does what `zeroed` does, for memory that core dumps leave out.
  [[nodiscard]] static Mapping secret(std::string_view owner, std::size_t size);

  Mapping();
  Mapping(Mapping&& other) noexcept;
  Mapping& operator=(Mapping&& other) noexcept;
  ~Mapping();

  [[nodiscard]] char* data() const { return data_; }
  /// Starts reading that part of the file, and does not wait. A hint only.
  void read_ahead(std::size_t offset, std::size_t size) const noexcept;

  /// Takes that part of a file's mapping out of this process's memory, until it is next read.
  void leave(std::size_t offset, std::size_t size) const noexcept;

  static constexpr std::size_t kMostToAskAbout = std::size_t{64} << 10U;
  /// Whether that part, of up to `kMostToAskAbout` bytes, is in memory. For a file that this
  /// process neither owns nor may write, Linux always says that it is. So does a system that cannot
  /// tell.
  [[nodiscard]] bool is_resident(std::size_t offset, std::size_t size) const noexcept;

 private:
  enum class Protection : std::uint8_t { read_only, read_write };

  Mapping(const File& file, std::size_t size, Protection protection);
  Mapping(std::string_view owner, std::size_t size, int sharing);

  std::unique_ptr<boost::interprocess::mapped_region> region_;  ///< Null for private memory.
  char* data_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace coppice::os
