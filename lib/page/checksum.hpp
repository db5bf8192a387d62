// Checksums: XXH3-64.
#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

struct XXH3_state_s;

namespace coppice {

[[nodiscard]] std::uint64_t checksum(std::string_view bytes, std::uint64_t seed);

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
