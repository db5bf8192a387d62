// Checksums: XXH3-64, seeded so that bytes only check out in the place they were written for.
#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include "page/ids.hpp"

struct XXH3_state_s;

namespace coppice {

[[nodiscard]] std::uint64_t checksum(std::string_view bytes, std::uint64_t seed);

/// The checksum of a branch or leaf, which covers all but the field that repeats it.
[[nodiscard]] inline std::uint64_t page_checksum(const Geometry& geometry, PageId id,
                                                 const char* page) {
  constexpr std::size_t kField = sizeof(std::uint64_t);
  return checksum({page + kField, geometry.page_size() - kField}, id.value);
}

/// A blob has no header to hold its birth, so the seed does.
[[nodiscard]] inline std::uint64_t blob_seed(PageId id, CommitId birth) {
  return id.value + (birth.value << 40U);
}

/// `checksum` of bytes that arrive in pieces.
class RunningChecksum {
 public:
  explicit RunningChecksum(std::uint64_t seed);
  void add(std::string_view bytes);
  [[nodiscard]] std::uint64_t result() const;

 private:
  struct Free {
    void operator()(XXH3_state_s* state) const;
  };
  std::unique_ptr<XXH3_state_s, Free> state_;
};

}  // namespace coppice
