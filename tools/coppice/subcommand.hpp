// What a subcommand is, and those that there are. Each has its own file in subcommands/.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "arguments.hpp"
#include "failure.hpp"

namespace coppice::command {

/// An operand, an option or a flag, and the field of `Arguments` that it sets.
struct Parameter {
  using Flag = bool Arguments::*;
  using Text = std::string Arguments::*;
  using OptionalText = std::optional<std::string> Arguments::*;
  using Number = std::optional<std::uint64_t> Arguments::*;
  using Rest = std::vector<std::string> Arguments::*;

  /// As `DB`, `[FILE]`, `--json` or `-o,--output FILE`. A number called `SIZE` may have a unit.
  std::string_view syntax;
  std::variant<Flag, Text, OptionalText, Number, Rest> field;
  std::string_view help;
};

struct Subcommand {
  std::string_view name;
  std::string_view summary;
  std::vector<Parameter> parameters;
  std::vector<std::string_view> examples;
  Status (*run)(const Arguments&);
};

inline constexpr Parameter kDb{"DB", &Arguments::db, "The store, or a folder with a data.mdb"};
inline constexpr Parameter kKey{"KEY", &Arguments::key, "The key; after --, if it starts with -"};
inline constexpr Parameter kTable{"--table NAME", &Arguments::table,
                                  "The table, if not the unnamed one"};
inline constexpr Parameter kOnlyTable{"--table NAME", &Arguments::table, "This table only"};
inline constexpr Parameter kSnapshot{"--snapshot NAME", &Arguments::snapshot,
                                     "Read this named snapshot, not the present"};
inline constexpr Parameter kHex{"--hex", &Arguments::hex, "Keys and values are in hexadecimal"};
inline constexpr Parameter kJson{"--json", &Arguments::json, "Report in JSON"};
inline constexpr Parameter kOutput{"-o,--output FILE", &Arguments::output,
                                   "Write to FILE, whole or not at all"};
inline constexpr Parameter kForce{"--force", &Arguments::force, "Replace an existing output file"};
inline constexpr Parameter kPageSize{"--page-size SIZE", &Arguments::page_size,
                                     "Of a new store: 4K, 8K, 16K, 32K or 64K"};
inline constexpr Parameter kSizeLimit{"--size-limit SIZE", &Arguments::size_limit,
                                      "Set the store's size limit, or lift it with 0"};
inline constexpr Parameter kMemory{"--memory SIZE", &Arguments::memory,
                                   "Sort in this much memory, then on disk (default 64M)"};
inline constexpr Parameter kImmutable{"--immutable", &Arguments::immutable,
                                      "Take no locks: you promise that nobody writes"};
inline constexpr Parameter kExclusive{"--exclusive", &Arguments::exclusive,
                                      "Shut out other processes, as a network file system needs"};
inline constexpr Parameter kAssumeLocal{
    "--assume-local", &Arguments::assume_local,
    "You vouch that the mount is local, whatever it looks like"};

Subcommand backup_subcommand();
Subcommand compact_subcommand();
Subcommand del_subcommand();
Subcommand diff_subcommand();
Subcommand dump_subcommand();
Subcommand exec_subcommand();
Subcommand get_subcommand();
Subcommand import_subcommand();
Subcommand load_subcommand();
Subcommand page_subcommand();
Subcommand put_subcommand();
Subcommand readers_subcommand();
Subcommand restore_subcommand();
Subcommand salvage_subcommand();
Subcommand scan_subcommand();
Subcommand snapshot_subcommand();
Subcommand stat_subcommand();
Subcommand tables_subcommand();
Subcommand verify_subcommand();
Subcommand view_subcommand();

}  // namespace coppice::command
