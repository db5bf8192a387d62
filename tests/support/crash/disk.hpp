// A disk that can lose power.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "support/choices.hpp"

namespace coppice::test {

/// What the engine did to one file.
struct DiskEvent {
  enum class Kind : std::uint8_t {
    write,
    set_length,
    sync,         ///< It has ended. Its `offset` is the number of events before it began.
    failed_sync,  ///< What was unsynced reached the disk or not, and no later sync will write it.
    named,        ///< The file got its name.
    directory_sync,
  };

  Kind kind{};
  std::uint64_t offset = 0;
  std::string bytes;
};

/// Knows which versions of each 512-byte sector a power cut could leave.
class Disk {
 public:
  /// Starts with `image` safely on disk, or with no file.
  explicit Disk(const std::optional<std::string>& image);

  void apply(const DiskEvent& event, Choices& choices);

  /// The file after a power cut now, or nothing if its name did not survive.
  [[nodiscard]] std::optional<std::string> cut(Choices& choices) const;

 private:
  static constexpr std::size_t kSector = 512;

  struct Version {
    std::uint64_t event;
    std::string bytes;
  };

  void sync_before(std::uint64_t event);
  void write_sector(std::size_t sector, std::string bytes);
  void set_length(std::uint64_t length);
  /// The sectors as a cut could leave them, for any length.
  [[nodiscard]] std::string sectors_after_cut(Choices& choices) const;

  std::string durable_;  ///< As long as the file has ever been, and zero past its end.
  std::uint64_t events_ = 0;
  std::uint64_t synced_before_ = 0;  ///< The event at which the latest sync to have ended began.
  std::map<std::size_t, std::vector<Version>> unsynced_;
  std::vector<std::uint64_t> lengths_;                    ///< The durable one, then each since.
  std::map<std::uint64_t, std::uint64_t> length_set_by_;  ///< For each event, the length after it.
  /// After a failed sync, the length on disk grows only as far as later writes reach.
  std::optional<std::uint64_t> lagging_length_;
  bool is_named_;
  bool is_name_durable_;
};

}  // namespace coppice::test
