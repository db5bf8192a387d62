#include "page/checksum.hpp"

#include <xxhash.h>

#include <new>

#include "os/toolchain.hpp"

// These use the widest vectors at hand, and are five times as fast. Only some builds of xxHash have
// them: Debian's shared library does, and its static one does not.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
[[gnu::weak]] XXH64_hash_t XXH3_64bits_withSeed_dispatch(const void* input, size_t size,
                                                         XXH64_hash_t seed);
[[gnu::weak]] XXH_errorcode XXH3_64bits_update_dispatch(XXH3_state_t* state, const void* input,
                                                        size_t size);
}
// NOLINTEND(readability-identifier-naming)

namespace coppice {
namespace {

#if defined(__x86_64__)
[[gnu::target("avx")]] void clear_upper_halves() { __builtin_ia32_vzeroupper(); }
#endif

/// Debian's xxHash returns with the upper halves of the vector registers in use. Until they are
/// cleared, each change between SSE and AVX instructions takes about 100 cycles, in our code and in
/// the caller's.
void leave_wide_vectors() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx")) clear_upper_halves();
#endif
}

}  // namespace

std::uint64_t checksum(std::string_view bytes, std::uint64_t seed) {
  auto* hash = XXH3_64bits_withSeed;
  if constexpr (os::kHasWeakReferences) {
    if (XXH3_64bits_withSeed_dispatch != nullptr) hash = XXH3_64bits_withSeed_dispatch;
  }
  const std::uint64_t result = hash(bytes.data(), bytes.size(), seed);
  leave_wide_vectors();
  return result;
}

RunningChecksum::RunningChecksum(std::uint64_t seed) : state_(XXH3_createState()) {
  if (!state_) throw std::bad_alloc();
  XXH3_64bits_reset_withSeed(state_.get(), seed);
}

void RunningChecksum::add(std::string_view bytes) {
  auto* update = XXH3_64bits_update;
  if constexpr (os::kHasWeakReferences) {
    if (XXH3_64bits_update_dispatch != nullptr) update = XXH3_64bits_update_dispatch;
  }
  update(state_.get(), bytes.data(), bytes.size());
  leave_wide_vectors();
}

std::uint64_t RunningChecksum::result() const { return XXH3_64bits_digest(state_.get()); }

void RunningChecksum::Free::operator()(XXH3_state_s* state) const { XXH3_freeState(state); }

}  // namespace coppice
