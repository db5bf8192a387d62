#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace coppice::command {

/// The command line, parsed. Each subcommand fills in the fields that its parameters name.
struct Arguments {
  std::string db;
  std::optional<std::string> table;
  std::optional<std::string> snapshot;
  bool immutable = false;
  bool exclusive = false;
  bool assume_local = false;
  std::optional<std::chrono::milliseconds> timeout;

  std::optional<std::string> key;
  std::optional<std::string> value;
  std::optional<std::string> prefix;
  std::optional<std::string> from;
  std::optional<std::string> to;
  std::optional<std::uint64_t> limit;
  bool reverse = false;
  bool count = false;
  bool keys_only = false;
  bool hex = false;
  bool json = false;

  std::string input = "-";
  std::string output = "-";
  std::optional<std::string> format;
  std::optional<std::string> since;
  std::optional<std::uint64_t> page_size;
  std::optional<std::uint64_t> size_limit;
  std::optional<std::uint64_t> memory;
  std::optional<std::uint64_t> line_limit;
  std::optional<std::uint64_t> skip;
  std::optional<std::string> delimiter;
  std::optional<std::string> encoding;
  std::optional<std::string> comment;
  bool header = false;
  bool trim = false;
  bool pad = false;
  bool escape_formulas = false;
  bool no_overwrite = false;
  bool print = false;
  bool force = false;

  std::string action;
  std::optional<std::uint64_t> page;

  std::optional<std::string> new_name;
  std::optional<std::string> key_order;
  std::optional<std::string> value_order;
  std::optional<std::string> duplicates;
  bool compress_prefixes = false;

  std::vector<std::string> program;
  std::optional<std::string> lmdb_version;
  std::optional<std::string> durability;
  bool once = false;
  bool preload = false;
  bool trust_large_values = false;
};

}  // namespace coppice::command
