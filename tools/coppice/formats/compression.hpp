// Input that is compressed with gzip, bzip2, xz or zstd.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "formats/byte_buffer.hpp"

namespace coppice::command {

/// Whether input that starts so would be decompressed.
[[nodiscard]] bool is_compressed(std::string_view start);

/// The program that writes files with an extension such as `gz`.
[[nodiscard]] std::optional<std::string> compressor_for(std::string_view extension);

/// The bytes of `source`, decompressed if their start says so. Several compressed parts may follow
/// each other. The result throws `BadInput` for input that is damaged or cut short.
[[nodiscard]] ByteSource decompressed(ByteSource source);

}  // namespace coppice::command
