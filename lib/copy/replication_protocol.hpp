// What the two ends of replication say to each other. docs/format.md has the order of it.
//
// They take turns: each reads all that the other has to say before it answers. So neither can be
// stuck writing to a full pipe while the other is too.
#pragma once

#include <cstdint>
#include <string>

#include "copy/frames.hpp"
#include "db/table_state.hpp"
#include "page/meta.hpp"

namespace coppice {

inline constexpr StreamKind kSourceStream{.magic = "CopRepl\x02",
                                          .name = "the stream from the source",
                                          .outcome = "stays as it last was",
                                          .writer = "`coppice replicate`",
                                          .write_error = EPIPE};
inline constexpr StreamKind kReceiverStream{.magic = "CopRecv\x02",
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
  History history{};
};
static_assert(sizeof(Greeting) == 144);

/// What starts each of the source's later turns. The receiver confirms all but the last.
enum class Turn : std::uint8_t {
  commit,  ///< Steps, the commit's id, and its moment.
  idle,    ///< Nothing has changed. It lets each end see that the other is still there.
  goodbye,
};

/// The most names of comparators that a receiver tells.
inline constexpr std::size_t kMostComparators = 4096;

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
