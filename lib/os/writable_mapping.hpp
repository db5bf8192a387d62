// A mapping through which a file is written, and the protection key that guards it.
#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include "os/file.hpp"

namespace coppice::os {

/// It maps a file from its start, and may reach past its end. No pointer into it is handed out.
class WritableMapping {
 public:
  /// With a protection key, the mapping is writable only inside `write`, and only by that thread.
  enum class Key : std::uint8_t { required, if_available };

  /// Null if the mapping or its key cannot be had, as on the portable back end. `file` must outlive
  /// the result. Only this call makes system calls that a sandbox is likely to forbid.
  [[nodiscard]] static std::unique_ptr<WritableMapping> try_make(const File& file, std::size_t size,
                                                                 Key key);
  WritableMapping(const WritableMapping&) = delete;
  WritableMapping& operator=(const WritableMapping&) = delete;
  ~WritableMapping();

  [[nodiscard]] std::size_t size() const { return size_; }
  /// Keeps the size that it has if addresses are short.
  void try_grow(std::size_t size) noexcept;
  /// Has the processor find the page at `offset`, which takes long if it is not often used.
  void prepare(std::uint64_t offset) const { __builtin_prefetch(data_ + offset); }

  /// When bytes will next be read. Those for `later` need `finish_streaming`.
  enum class Use : std::uint8_t { soon, later };
  /// Does what `File::write` would, for whole pages. The file must have blocks for that range.
  void write(std::uint64_t offset, std::string_view bytes, Use use) const;

 private:
  explicit WritableMapping(const File& file) : file_(file) {}

  const File& file_;
  char* data_ = nullptr;
  std::size_t size_ = 0;
  [[maybe_unused]] int key_ = -1;
};

}  // namespace coppice::os
