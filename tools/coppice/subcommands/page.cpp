#include <algorithm>
#include <array>

#include "coppice/inspect.hpp"
#include "damage.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/encodings.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct PageArguments : StoreArguments, ReportArguments {
  std::uint64_t page = 0;
};

std::string_view page_kind_name(PageKind kind) {
  constexpr std::array<std::string_view, 4> kNames = {"meta", "branch", "leaf", "other"};
  return kNames.at(static_cast<std::size_t>(kind));
}

Json page_entry_as_json(const PageEntry& entry, PageKind kind, bool hex) {
  const bool is_child = kind == PageKind::branch;
  Json object = Json::object({bytes_member("key", entry.key, hex)});
  // In a multimap, a separator may need a value too.
  if (is_child ? !entry.value.empty() : entry.page == 0) {
    object.update(Json::object({bytes_member("value", entry.value, hex)}));
  }
  if (entry.page == 0) return object;
  object.update(
      {{"page", entry.page}, {is_child ? "records" : "size", entry.size}, {"birth", entry.birth}});
  return object;
}

Json page_as_json(std::uint64_t number, const PageInfo& page, bool hex) {
  Json report{{"page", number}, {"kind", page_kind_name(page.kind)}};
  if (page.kind == PageKind::meta) {
    for (const MetaInfo& meta : page.metas) {
      report["metas"].push_back({{"slot", meta.slot},
                                 {"intact", meta.intact},
                                 {"commit", meta.commit},
                                 {"durable_commit", meta.durable_commit},
                                 {"page_count", meta.page_count}});
    }
  } else if (page.kind != PageKind::other) {
    report.update({{"table_id", page.table_id},
                   {"level", page.level},
                   {"birth", page.birth},
                   {"used_bytes", page.used_bytes},
                   {"pages", page.pages},
                   {"compressed_values", page.has_compressed_values},
                   {"entries", Json::array()}});
    for (const PageEntry& entry : page.entries) {
      report["entries"].push_back(page_entry_as_json(entry, page.kind, hex));
    }
  }
  if (!page.bytes.empty()) report["bytes"] = to_hex(page.bytes);
  return report;
}

/// Sixteen bytes a line, in hex and as text. A `*` stands for lines that repeat the one above.
std::string list_bytes(std::string_view bytes) {
  constexpr std::size_t kEach = 16;
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += kEach) {
    const std::string_view line = bytes.substr(at, kEach);
    if (at != 0 && at + kEach < bytes.size() && line == bytes.substr(at - kEach, kEach)) {
      if (!text.ends_with('*')) text += "\n*";
      continue;
    }
    text += fmt::format("\n{:04x} ", at);
    for (const char byte : line) append_hex(text += ' ', {&byte, 1});
    text += "  ";
    for (const char byte : line) text += byte >= ' ' && byte <= '~' ? byte : '.';
  }
  return text;
}

Columns list_metas(const PageInfo& page) {
  Columns rows("><>>>");
  rows.add({"SLOT", "STATE", "COMMIT", "DURABLE", "PAGES"});
  for (const MetaInfo& meta : page.metas) {
    if (meta.intact) {
      rows.add({std::to_string(meta.slot), "intact", std::to_string(meta.commit),
                std::to_string(meta.durable_commit), show_count(meta.page_count)});
    } else {
      rows.add({std::to_string(meta.slot), "damaged"});
    }
  }
  return rows;
}

Columns list_children(const PageInfo& page, Notation notation) {
  Columns rows(">>><<");
  rows.add({"CHILD", "RECORDS", "COMMIT", "SEPARATOR"});
  for (const PageEntry& entry : page.entries) {
    rows.add({std::to_string(entry.page), show_count(entry.size), std::to_string(entry.birth),
              notation.show(entry.key), notation.show(entry.value)});
  }
  return rows;
}

Columns list_records(const PageInfo& page, Notation notation) {
  Columns rows("<<");
  rows.add({"KEY", "VALUE"});
  for (const PageEntry& entry : page.entries) {
    rows.add({notation.show(entry.key),
              entry.page == 0
                  ? notation.show(entry.value)
                  : fmt::format("({} from page {})", show_count(entry.size, "byte"), entry.page)});
  }
  return rows;
}

std::string page_as_text(std::uint64_t number, const PageInfo& page, Notation notation) {
  if (page.kind == PageKind::other) {
    return fmt::format("page {}: not a sound branch or leaf\n{}", number, list_bytes(page.bytes));
  }
  if (page.kind == PageKind::meta) {
    return fmt::format("page {}: meta\n\n{}{}{}", number, list_metas(page).text(),
                       page.bytes.empty() ? "" : "\n", list_bytes(page.bytes));
  }
  const auto list = page.kind == PageKind::leaf ? list_records : list_children;
  return fmt::format(
      "page {}: {} at level {} of table id {}, written by commit {}\n"
      "{} entries, {}{}\n\n{}",
      number, page_kind_name(page.kind), page.level, page.table_id, page.birth, page.entries.size(),
      page.pages == 1 ? fmt::format("{} of {} bytes in use", page.used_bytes, page.size)
                      : fmt::format("with long keys, in {} pages", page.pages),
      page.has_compressed_values ? "; the values are compressed, and shown as they are stored" : "",
      list(page, notation).text());
}

/// What a page that cannot be decoded is.
struct Diagnosis {
  bool is_free = false;
  std::vector<Fault> faults;
};

/// Only what refers to a page knows its checksum, so finding that takes a check of the store.
Diagnosis diagnose(const Database& db, std::uint64_t number) {
  const auto is_free = [&](const PageRun& run) {
    return run.use == PageUse::free && number - run.first < run.count;
  };
  const auto runs = Damage().attempt([&] { return page_map(db); });
  if (runs && std::ranges::any_of(*runs, is_free)) return {.is_free = true};
  ProgressBar bar("Verifying", "pages");
  std::vector<Fault> faults = db.verify(bar.callback()).faults;
  std::erase_if(faults, [&](const Fault& fault) {
    return !fault.page || number - *fault.page >= fault.page_count;
  });
  return {.faults = std::move(faults)};
}

std::string diagnosis_as_text(const Diagnosis& diagnosis) {
  if (diagnosis.is_free) return "\nThis page is free, so its bytes mean nothing.";
  if (diagnosis.faults.empty()) {
    return "\nNo fault was found in it. It is part of a large value, of a node with long keys or "
           "of the free list, or is out of use.";
  }
  std::string text;
  for (const Fault& fault : diagnosis.faults) text += "\ndamaged: " + fault.message;
  return text;
}

Status run_page(const PageArguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn txn = db.begin_read();
  const std::uint64_t number = arguments.page;
  const PageInfo page = inspect_page(txn, number);
  const bool is_other = page.kind == PageKind::other;
  if (!arguments.json) print(page_as_text(number, page, Notation(arguments)));
  const Diagnosis diagnosis = is_other ? diagnose(db, number) : Diagnosis{};
  if (arguments.json) {
    Json report = page_as_json(number, page, arguments.hex);
    if (is_other) {
      report.update({{"free", diagnosis.is_free},
                     {"faults", faults_as_json(diagnosis.faults, arguments.hex)}});
    }
    print(json_text(report));
  } else if (is_other) {
    print(diagnosis_as_text(diagnosis));
  }
  const bool is_sound =
      diagnosis.faults.empty() && std::ranges::all_of(page.metas, &MetaInfo::intact);
  return is_sound ? Status::success : Status::damaged;
}

}  // namespace

Subcommand page_subcommand() {
  return Definition<PageArguments>{
      .name = "page",
      .summary = "Decode one page",
      .details =
          "A page that is not a meta, a branch or a leaf is shown in hex. If it is in use, the "
          "whole store is then checked, to say what is wrong with it. A damaged page gives the "
          "exit status 3.",
      .parameters = {kDb,
                     {"N", &PageArguments::page,
                      "The page's number, from 0. `coppice stat` lists the roots"},
                     kHex,
                     kJson,
                     kSecretFile,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice page shop.db 0", "coppice page shop.db 4711 --hex"},
      .run = run_page};
}

}  // namespace coppice::command
