#include <array>

#include "coppice/inspect.hpp"
#include "io/output.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

std::string_view page_kind_name(PageKind kind) {
  constexpr std::array<std::string_view, 4> kNames = {"meta", "branch", "leaf", "other"};
  return kNames.at(static_cast<std::size_t>(kind));
}

Json page_entry_as_json(const PageEntry& entry, PageKind kind, bool hex) {
  Json object;
  object.add_bytes("key", entry.key, hex);
  if (kind == PageKind::branch) {
    // In a multimap, a separator may need a value too.
    if (!entry.value.empty()) object.add_bytes("value", entry.value, hex);
    return object.add("page", entry.page).add("records", entry.size).add("birth", entry.birth);
  }
  if (entry.page == 0) return object.add_bytes("value", entry.value, hex);
  return object.add("page", entry.page).add("size", entry.size).add("birth", entry.birth);
}

std::string page_as_json(std::uint64_t number, const PageInfo& page, bool hex) {
  Json report;
  report.add("page", number).add("kind", page_kind_name(page.kind));
  std::vector<Json> parts;
  if (page.kind == PageKind::meta) {
    for (const MetaInfo& meta : page.metas) {
      parts.emplace_back()
          .add("slot", meta.slot)
          .add("intact", meta.intact)
          .add("commit", meta.commit)
          .add("durable_commit", meta.durable_commit)
          .add("page_count", meta.page_count);
    }
    report.add("metas", parts);
  } else if (page.kind != PageKind::other) {
    for (const PageEntry& entry : page.entries) {
      parts.push_back(page_entry_as_json(entry, page.kind, hex));
    }
    report.add("table_id", page.table_id)
        .add("level", page.level)
        .add("birth", page.birth)
        .add("used_bytes", page.used_bytes)
        .add("entries", parts);
  }
  return report.text();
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

std::string page_as_text(std::uint64_t number, const PageInfo& page, std::size_t page_size,
                         Notation notation) {
  if (page.kind == PageKind::other) {
    return fmt::format(
        "page {}: not a branch or a leaf; it is part of a large value or of the free list, was "
        "never written, or is damaged",
        number);
  }
  if (page.kind == PageKind::meta) {
    return fmt::format("page {}: meta\n\n{}", number, list_metas(page).text());
  }
  const auto list = page.kind == PageKind::leaf ? list_records : list_children;
  return fmt::format(
      "page {}: {} at level {} of table id {}, written by commit {}\n"
      "{} entries, {} of {} bytes in use\n\n{}",
      number, page_kind_name(page.kind), page.level, page.table_id, page.birth, page.entries.size(),
      page.used_bytes, page_size, list(page, notation).text());
}

Status run_page(const Arguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn txn = db.begin_read();
  const std::uint64_t number = arguments.page.value_or(0);
  const PageInfo page = inspect_page(txn, number);
  print(arguments.json ? page_as_json(number, page, arguments.hex)
                       : page_as_text(number, page, page_size_of(txn), Notation(arguments)));
  return Status::success;
}

}  // namespace

Subcommand page_subcommand() {
  return {
      .name = "page",
      .summary = "Decode one page",
      .parameters = {kDb,
                     {"N", &Arguments::page, "The page's number, from 0; `stat` gives the roots"},
                     kHex,
                     kJson,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice page shop.db 0", "coppice page shop.db 4711 --hex"},
      .run = run_page};
}

}  // namespace coppice::command
