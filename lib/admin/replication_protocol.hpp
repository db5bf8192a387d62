// What the two ends of replication say to each other. docs/format.md has the order of it.
//
// They take turns: each reads all that the other has to say before it answers. So neither can be
// stuck writing to a full pipe while the other is too.
#pragma once

#include <cstdint>
#include <string>

#include "admin/frames.hpp"
#include "db/table_state.hpp"
#include "file/data_file.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"
#include "page/meta.hpp"

namespace coppice {

inline constexpr StreamKind kSourceStream{.magic = "CopRepl\x01",
                                          .name = "the stream from the source",
                                          .outcome = "stays as it last was",
                                          .writer = "`coppice replicate`",
                                          .write_error = EPIPE};
inline constexpr StreamKind kReceiverStream{.magic = "CopRecv\x01",
                                            .name = "the stream from the receiver",
                                            .outcome = "is no longer being copied",
                                            .writer = "`coppice receive`",
                                            .write_error = EPIPE};

/// The source's first words.
struct Greeting {
  /// The source, and the commit that it will send first. The copy records this as its origin.
  Origin origin;
  std::uint64_t seed = 0;  ///< For `digest_of`.
  std::uint32_t page_size = 0;
  std::uint32_t is_public = 0;  ///< Everybody may read the source's file.
};
static_assert(sizeof(Greeting) == 48);

/// What starts each of the source's later turns. The receiver confirms all but the last.
enum class Turn : std::uint8_t {
  commit,  ///< Steps, and the id that the copy then has.
  idle,    ///< Nothing has changed. It lets each end see that the other is still there.
  goodbye,
};

/// The most names of comparators that a receiver tells.
inline constexpr std::size_t kMostComparators = 4096;

/// A store whose file is deleted or replaced would go on in silence, where nobody looks for it.
class NameCheck {
 public:
  explicit NameCheck(const DataFile& file) : file_(file), was_named_(is_named()) {}

  /// Throws if the file has lost its name since this was made.
  void operator()() const {
    if (!was_named_ || is_named()) return;
    fail(Errc::needs_reopen, file_.name(),
         "has been deleted, moved or replaced; start replication again");
  }

 private:
  [[nodiscard]] bool is_named() const { return os::leads_to(file_.path(), file_.file()); }

  const DataFile& file_;
  bool was_named_;
};

/// Bytes that are equal for two tables whose records could be mixed.
[[nodiscard]] inline std::string kind_of(const detail::TableState& table) {
  TableRecord kind{.options = table.options};
  if (!table.tree.root.is_empty()) {
    kind.key_width = table.key_width;
    kind.value_width = table.tree.format.value_width;
  }
  return kind.encode();
}

}  // namespace coppice
