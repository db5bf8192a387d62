// Holding on to a file in a process that closes all its descriptors, as a daemon does.
#pragma once

#include <atomic>
#include <cstdint>
#include <thread>

#include "os/file.hpp"

namespace coppice::os {

/// A file that can tell whether its descriptor has been closed, and then leaves that number alone.
/// The mark is the file's position, so nothing may move that.
class MarkedFile {
 public:
  explicit MarkedFile(File file);
  MarkedFile(const MarkedFile&) = delete;
  MarkedFile& operator=(const MarkedFile&) = delete;
  ~MarkedFile();

  [[nodiscard]] const File& file() const { return file_; }
  [[nodiscard]] bool is_open() const noexcept;

 private:
  File file_;
  std::int64_t mark_;
};

/// Keeps an open file description, and so its locks, whatever descriptors the process closes. An
/// idle thread holds it, in a table of descriptors of its own. A forked child has no such thread.
class Keeper {
 public:
  /// Throws if the process can have no more threads, or before Linux 5.9.
  explicit Keeper(const File& file);
  Keeper(const Keeper&) = delete;
  Keeper& operator=(const Keeper&) = delete;
  ~Keeper();

  [[nodiscard]] bool is_of_this_process() const noexcept;
  /// A new description of the file, for reading.
  [[nodiscard]] File open_again() const;

 private:
  enum class Stage : std::uint8_t { starting, holding, ending };

  void hold() noexcept;
  void end() noexcept;

  File file_;  ///< Borrowed. Its number is also that in the thread's table.
  std::uint32_t process_;
  /// A `std::thread` could not be destroyed in a forked child.
  std::thread::native_handle_type thread_{};
  std::uint32_t thread_id_ = 0;
  int error_ = 0;
  std::atomic<Stage> stage_ = Stage::starting;
};

}  // namespace coppice::os
