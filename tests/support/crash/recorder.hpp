// Recording what the engine does to a store's file, and making it go wrong.
#pragma once

#include <functional>
#include <set>
#include <vector>

#include "support/crash/disk.hpp"
#include "support/interposer.hpp"

namespace coppice::test {

/// Watches every file that is opened for writing, except lock files.
class Recorder : public Interposer {
 public:
  enum class Mishap : std::uint8_t {
    none,
    kill,             ///< A write is cut short, and no later call takes effect until `calm`.
    kill_after_sync,  ///< The same, just after a sync has succeeded.
    failed_sync,
    full_disk,
  };

  /// The mishap strikes after `delay` more calls of the kinds that it can strike.
  void plan(Mishap mishap, std::uint64_t delay);
  /// Returns the mishap that struck, if any, and ends it.
  Mishap calm();

  /// Has `action` run in the middle of the next sync. Null takes that back.
  void during_next_sync(std::function<void()> action) { during_sync_ = std::move(action); }

  [[nodiscard]] const std::vector<DiskEvent>& events() const { return events_; }

  int open(const char* path, int flags, mode_t mode) override;
  int close(int fd) override;
  ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override;
  int copy_to_mapping(int fd, const Target& mapping, const char* data, std::size_t size,
                      off_t offset) override;
  int ftruncate(int fd, off_t size) override;
  int fdatasync(int fd) override;
  int fsync(int fd) override;
  int rename_new(const char* from, const char* to) override;
  int link(const char* from, const char* to) override;

 private:
  [[nodiscard]] bool strikes(Mishap mishap);
  [[nodiscard]] bool is_dead();
  /// How many bytes of a write take effect before the process dies, if it does.
  [[nodiscard]] std::size_t surviving(std::size_t size);
  void note_write(const char* data, std::size_t size, off_t offset);

  std::function<void()> during_sync_;
  std::set<int> watched_;
  std::vector<DiskEvent> events_;
  Mishap planned_ = Mishap::none;
  Mishap struck_ = Mishap::none;
  std::uint64_t delay_ = 0;
};

}  // namespace coppice::test
