// Copying whole pages.
#pragma once

#include <cstddef>

namespace coppice::os {

/// Does what `memcpy` does, for a `size` that is a multiple of 64. For a page, the C library uses
/// an instruction that nothing after it can overlap, and that is slow at some distances.
void copy_blocks(char* to, const char* from, std::size_t size) noexcept;

/// Copies past the processor's caches, to a multiple of 64. To claim a line that has been read from
/// memory takes as long as to fetch it, and this claims none. Other threads may see the bytes only
/// after `finish_streaming`.
void stream_blocks(char* to, const char* from, std::size_t size) noexcept;
void finish_streaming() noexcept;

}  // namespace coppice::os
