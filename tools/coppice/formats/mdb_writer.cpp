#include "formats/mdb.hpp"
#include "lmdb/table_flags.hpp"
#include "text/encodings.hpp"
#include "text/table_kind.hpp"

namespace coppice::command {
namespace {

/// A backslash becomes `\5c`, as mdb_load misreads `\\`.
void append_printable(std::string& text, std::string_view bytes) {
  for (const char& c : bytes) {
    if (c >= ' ' && c <= '~' && c != '\\') {
      text += c;
    } else {
      append_hex(text += '\\', {&c, 1});
    }
  }
}

void append_setting(std::string& text, std::string_view name, std::string_view value) {
  append_printable((text += name) += '=', value);
  text += '\n';
}

/// LMDB takes a name as it stands, so one that a line cannot hold is given twice.
void append_table_name(std::string& text, std::string_view name) {
  if (name.find_first_of({"\0\n\r", 3}) == std::string_view::npos) {
    text += fmt::format("database={}\n", name);
  } else {
    append_setting(text, "database", name);
    append_setting(text, "coppice_name", name);
  }
}

void append_table_options(std::string& text, const TableOptions& options) {
  const std::uint32_t flags = lmdb::flags_of(options);
  if ((flags & lmdb::kDupSort.bit) != 0) append_setting(text, "duplicates", "1");
  for (const lmdb::TableFlag& flag : lmdb::kEachTableFlag) {
    if ((flags & flag.bit) != 0) append_setting(text, flag.name, "1");
  }
  const TableOptions implied = lmdb::options_for(flags);
  if (options.key_order != implied.key_order) {
    append_setting(text, "coppice_key_order", options.key_order);
  }
  if (options.duplicates != implied.duplicates) {
    append_setting(text, "coppice_duplicates", name_of(options.duplicates));
  }
  if (options.value_order != implied.value_order) {
    append_setting(text, "coppice_value_order", options.value_order);
  }
  if (options.compress_prefixes) append_setting(text, "coppice_compress_prefixes", "1");
  if (options.compress_values) append_setting(text, "coppice_compress_values", "1");
  if (options.value_alignment != 1) {
    append_setting(text, "coppice_value_alignment", std::to_string(options.value_alignment));
  }
  if (!options.key_type.empty()) append_setting(text, "coppice_key_type", options.key_type);
  if (!options.value_type.empty()) append_setting(text, "coppice_value_type", options.value_type);
  if (options.user_flags != implied.user_flags) {
    append_setting(text, "coppice_user_flags", std::to_string(options.user_flags));
  }
}

}  // namespace

void append_mdb_header(std::string& text, const TableHeading& heading, MdbForm form,
                       std::uint64_t map_size) {
  append_setting(text, "VERSION", "3");
  append_setting(text, "format", form == MdbForm::print ? "print" : "bytevalue");
  if (!heading.name.empty()) append_table_name(text, heading.name);
  append_setting(text, "type", "btree");
  append_setting(text, "mapsize", std::to_string(map_size));
  append_setting(text, "maxreaders", "126");
  append_table_options(text, heading.options);
  if (heading.page_size) append_setting(text, "db_pagesize", std::to_string(*heading.page_size));
  (text += kMdbHeaderEnd) += '\n';
}

void append_mdb_record(std::string& text, Record record, MdbForm form) {
  for (const std::string_view bytes : {record.key, record.value}) {
    text += ' ';
    if (form == MdbForm::print) {
      append_printable(text, bytes);
    } else {
      append_hex(text, bytes);
    }
    text += '\n';
  }
}

void append_mdb_end(std::string& text) { (text += kMdbDataEnd) += '\n'; }

}  // namespace coppice::command
