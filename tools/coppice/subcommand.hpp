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
  using Duration = std::optional<std::chrono::milliseconds> Arguments::*;
  using Rest = std::vector<std::string> Arguments::*;

  /// As `DB`, `[FILE]`, `--json` or `-o,--output FILE`. A number called `SIZE` may have a unit.
  std::string_view syntax;
  std::variant<Flag, Text, OptionalText, Number, Duration, Rest> field;
  std::string_view help;
};

struct Subcommand {
  std::string_view name;
  std::string_view summary;
  std::string_view details;  ///< A paragraph for its help, if the summary is not enough.
  std::vector<Parameter> parameters;
  std::vector<std::string_view> examples;
  Status (*run)(const Arguments&);
};

inline constexpr Parameter kDb{"DB", &Arguments::db,
                               "The store, or a folder that holds it as data.mdb"};
inline constexpr Parameter kKey{"KEY", &Arguments::key,
                                "The key. Put -- before one that starts with a hyphen"};
inline constexpr Parameter kTable{"-t,--table NAME", &Arguments::table,
                                  "Use this table instead of the unnamed one"};
inline constexpr Parameter kOnlyTable{"-t,--table NAME", &Arguments::table, "Use only this table"};
inline constexpr Parameter kSnapshot{"--snapshot NAME", &Arguments::snapshot,
                                     "Read this named snapshot instead of the newest commit"};
inline constexpr Parameter kHex{"--hex", &Arguments::hex,
                                "Take and show keys and values in hexadecimal"};
inline constexpr Parameter kJson{"--json", &Arguments::json, "Report in JSON"};
inline constexpr Parameter kOutput{"-o,--output FILE", &Arguments::output,
                                   "Write to FILE, which appears whole or not at all"};
inline constexpr Parameter kForce{"--force", &Arguments::force, "Replace an existing output file"};
inline constexpr Parameter kPageSize{"--page-size SIZE", &Arguments::page_size,
                                     "Give a new store pages of 4K, 8K, 16K, 32K or 64K"};
inline constexpr Parameter kSizeLimit{"--size-limit SIZE", &Arguments::size_limit,
                                      "Set the store's size limit, or lift it with 0"};
inline constexpr Parameter kMemory{"--memory SIZE", &Arguments::memory,
                                   "Sort in this much memory, then on disk (default 64M)"};
inline constexpr Parameter kImmutable{"--immutable", &Arguments::immutable,
                                      "Take no locks. You promise that nobody writes"};
inline constexpr Parameter kExclusive{"--exclusive", &Arguments::exclusive,
                                      "Shut out other processes, as a network file system needs"};
inline constexpr Parameter kAssumeLocal{
    "--assume-local", &Arguments::assume_local,
    "Trust that the file system is local, though it looks like a network one"};
inline constexpr Parameter kTimeout{"--timeout TIME", &Arguments::timeout,
                                    "Give up if another writer keeps the lock this long, as in 5, "
                                    "0.5, 200ms or 2m; the default unit is seconds"};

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
Subcommand receive_subcommand();
Subcommand replicate_subcommand();
Subcommand restore_subcommand();
Subcommand salvage_subcommand();
Subcommand scan_subcommand();
Subcommand snapshot_subcommand();
Subcommand stat_subcommand();
Subcommand table_subcommand();
Subcommand tables_subcommand();
Subcommand verify_subcommand();
Subcommand view_subcommand();
Subcommand watch_subcommand();

}  // namespace coppice::command
