#include "formats/lmdb_file.hpp"

#include <fmt/format.h>

namespace coppice::command {
namespace {

constexpr std::uint32_t kLmdb09Format = 1;
constexpr std::uint32_t kLmdb10Format = 3;

std::uint32_t number_at(std::string_view bytes, std::size_t offset, bool is_big_endian) {
  std::uint32_t number = 0;
  for (std::size_t i = 0; i < sizeof number; ++i) {
    const char byte = bytes[offset + (is_big_endian ? i : sizeof number - 1 - i)];
    number = (number << 8U) | static_cast<unsigned char>(byte);
  }
  return number;
}

std::string lmdb_version_of(std::uint32_t format) {
  if (format == kLmdb09Format) return "LMDB 0.9";
  if (format == kLmdb10Format) return "LMDB 1.0";
  return fmt::format("an unknown version of LMDB (data format {})", format);
}

}  // namespace

std::optional<LmdbFileKind> recognise_lmdb(std::string_view start) {
  constexpr std::uint32_t kMagic = 0xBEEFC0DE;
  // The magic number and the format follow a page header. That has eight bytes and one machine
  // word in LMDB 0.9, and eight bytes and two words in LMDB 1.0.
  for (const std::size_t offset : {12U, 16U, 24U}) {
    if (start.size() < offset + (2 * sizeof kMagic)) break;
    for (const bool is_big_endian : {false, true}) {
      if (number_at(start, offset, is_big_endian) != kMagic) continue;
      const std::uint32_t format = number_at(start, offset + sizeof kMagic, is_big_endian);
      return LmdbFileKind{.format = format,
                          .is_32_bit = offset == (format == kLmdb10Format ? 16 : 12),
                          .is_big_endian = is_big_endian};
    }
  }
  return std::nullopt;
}

std::string advise_on(const LmdbFileKind& kind) {
  if (kind == kImportableLmdb) return "an LMDB file; migrate it with `coppice import`";
  std::string machine;
  if (kind.is_32_bit) machine += "32-bit ";
  if (kind.is_big_endian) machine += "big-endian ";
  return fmt::format(
      "a file of {}{}, which `coppice import` cannot read\n"
      "  dump it with the mdb_dump of that version{}: mdb_dump -a PATH | coppice load DB\n"
      "  add -n if PATH is a file, and leave out -a if the records are in the unnamed table",
      lmdb_version_of(kind.format), machine.empty() ? "" : " from a " + machine + "machine",
      machine.empty() ? "" : " and machine");
}

}  // namespace coppice::command
