// What a subcommand is, and those that there are. Each has its own file in subcommands/.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "failure.hpp"
#include "io/pending_file.hpp"
#include "notation.hpp"
#include "parameter.hpp"
#include "store.hpp"

namespace coppice::command {

/// A word of the command line, with the index of the parameter that takes it.
struct Given {
  std::size_t parameter;
  std::string word;
};

/// The parser, the help, the manual page and the completions all work from this.
struct Subcommand {
  std::string_view name;
  std::string_view summary;
  std::string_view details;  ///< Paragraphs for its help, one a line, if the summary is not enough.
  std::vector<Parameter> parameters;
  std::vector<std::string_view> examples;
  std::function<Status(std::span<const Given>)> run;
};

struct SubcommandGroup {
  std::string_view title;
  std::vector<Subcommand> members;
};

/// A `Subcommand` whose parameters fill in a struct of its own.
template <class Arguments>
struct Definition {
  std::string_view name;
  std::string_view summary;
  std::string_view details;
  std::vector<Binding<Arguments>> parameters;
  std::vector<std::string_view> examples;
  Status (*run)(const Arguments&);

  operator Subcommand() const {
    Subcommand made{name, summary, details, {}, examples};
    for (const auto& binding : parameters) made.parameters.push_back(binding.parameter);
    made.run = [self = *this](std::span<const Given> given) {
      Arguments arguments;
      for (const auto& [index, word] : given) self.parameters[index].set(arguments, word);
      return self.run(arguments);
    };
    return made;
  }
};

inline constexpr Choices kTableNames{
    .in_store = [](const Database& db) { return db.begin_read().table_names(); }};
inline constexpr Choices kSnapshotNames{.in_store = snapshot_names};

inline constexpr std::string_view kKeyHelp = "The key. Put -- before one that starts with a hyphen";
inline constexpr Shared kDb{"DB", &StoreArguments::db,
                            "The store, or a folder that holds it as data.mdb"};
inline constexpr Shared kTable{"-t,--table NAME", &StoreArguments::table,
                               "Use this table instead of the unnamed one", kTableNames};
inline constexpr Shared kOnlyTable{"-t,--table NAME", &StoreArguments::table, "Use only this table",
                                   kTableNames};
inline constexpr Shared kSnapshot{"--snapshot NAME", &StoreArguments::snapshot,
                                  "Read this named snapshot instead of the newest commit",
                                  kSnapshotNames};
inline constexpr Shared kHex{"--hex", &ReportArguments::hex,
                             "Take and show keys and values in hexadecimal"};
inline constexpr Shared kLiteral{"--literal", &ReportArguments::literal,
                                 "Never take a backslash in a key as one of scan's escapes"};
inline constexpr Shared kJson{"--json", &ReportArguments::json, "Report in JSON"};
inline constexpr Shared kOutput{"-o,--output FILE", &OutputArguments::output,
                                "Write to FILE, which appears whole or not at all"};
inline constexpr Shared kForce{"--force", &OutputArguments::force,
                               "Replace an existing output file"};
inline constexpr Shared kPageSize{"--page-size SIZE", &StoreArguments::page_size,
                                  "Give a new store pages of 4K, 8K, 16K, 32K or 64K",
                                  Choices{"4K 8K 16K 32K 64K"}};
inline constexpr Shared kSizeLimit{"--size-limit SIZE", &StoreArguments::size_limit,
                                   "Set the store's size limit, or lift it with 0"};
inline constexpr Shared kSecretFile{
    "--secret-file FILE", &StoreArguments::secret_file,
    "Unlock the store, or encrypt a new one, with the passphrase or key in FILE"};
inline constexpr Shared kImmutable{"--immutable", &StoreArguments::immutable,
                                   "Take no locks. You promise that nobody writes"};
inline constexpr Shared kExclusive{"--exclusive", &StoreArguments::exclusive,
                                   "Shut out other processes, as a network file system needs"};
inline constexpr Shared kAssumeLocal{
    "--assume-local", &StoreArguments::assume_local,
    "Trust that the file system is local, though it looks like a network one"};
inline constexpr Shared kTimeout{"--timeout TIME", &StoreArguments::timeout,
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
Subcommand rekey_subcommand();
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
