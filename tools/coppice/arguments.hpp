#pragma once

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

  std::string key;
  std::optional<std::string> value;
  std::optional<std::string> prefix;
  std::optional<std::string> from;
  std::optional<std::string> to;
  std::optional<std::uint64_t> limit;
  bool reverse = false;
  bool count = false;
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
  bool header = false;
  bool no_overwrite = false;
  bool print = false;
  bool force = false;

  std::string action;
  std::optional<std::uint64_t> page;

  std::vector<std::string> program;
  std::optional<std::string> lmdb_version;
  std::optional<std::string> durability;
  bool preload = false;
  bool trust_large_values = false;
};

}  // namespace coppice::command
