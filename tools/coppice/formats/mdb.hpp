// The `mdb` format, which LMDB's mdb_dump writes and mdb_load reads: for each table a header, then
// keys and values on alternate lines. Header keys that start with `coppice_` hold what LMDB lacks.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "coppice/cursor.hpp"
#include "formats/records.hpp"
#include "formats/text_input.hpp"
#include "formats/text_reader.hpp"

namespace coppice::command {

enum class MdbForm : std::uint8_t {
  bytevalue,  ///< Every byte in hex.
  print,      ///< Printable bytes as they are, and others as `\hh`.
};

inline constexpr std::string_view kMdbHeaderEnd = "HEADER=END";
inline constexpr std::string_view kMdbDataEnd = "DATA=END";

void read_mdb(TextReader& lines, const TextInput& input, RecordSink& sink);

/// `map_size` is the room that mdb_load is to allow for the whole dump.
void append_mdb_header(std::string& text, const TableHeading& heading, MdbForm form,
                       std::uint64_t map_size);
void append_mdb_record(std::string& text, Record record, MdbForm form);
void append_mdb_end(std::string& text);

}  // namespace coppice::command
