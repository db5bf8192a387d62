// Recording what the engine does to a store's file, and making it go wrong.
#pragma once

#include <set>
#include <vector>

#include "support/disk.hpp"
#include "support/interposer.hpp"

namespace coppice::test {

/// Watches every file that is opened for writing, except lock files.
class Recorder : public Interposer {
 public:
  enum class Mishap : std::uint8_t {
    none,
    kill,             ///< No later call takes effect, until `calm`.
    kill_after_sync,  ///< The same, just after a sync has succeeded.
    failed_sync,
    full_disk,
  };

  /// The mishap strikes after `delay` more calls of the kinds that it can strike.
  void plan(Mishap mishap, std::uint64_t delay);
  /// Returns the mishap that struck, if any, and ends it.
  Mishap calm();

  [[nodiscard]] const std::vector<DiskEvent>& events() const { return events_; }

  int open(const char* path, int flags, mode_t mode) override;
  int close(int fd) override;
  ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override;
  int ftruncate(int fd, off_t size) override;
  int fdatasync(int fd) override;
  int fsync(int fd) override;
  int rename_new(const char* from, const char* to) override;

 private:
  [[nodiscard]] bool strikes(Mishap mishap);
  [[nodiscard]] bool is_dead();

  std::set<int> watched_;
  std::vector<DiskEvent> events_;
  Mishap planned_ = Mishap::none;
  Mishap struck_ = Mishap::none;
  std::uint64_t delay_ = 0;
};

}  // namespace coppice::test
