// Checking one tree from its root down, going on past each fault.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "db/table_state.hpp"
#include "page/entry.hpp"
#include "tree/walk.hpp"

namespace coppice {

/// Orders two records or separators. A separator with no value precedes all its key's records.
[[nodiscard]] int compare_entries(const Tree& tree, const Entry& a, const Entry& b);

/// Whether a fault keeps the check from reaching other pages, which then must not count as leaked.
enum class Hides : std::uint8_t { nothing, pages };

class TreeCheck {
 public:
  /// What the check of a whole store adds.
  class Audit {
   public:
    Audit() = default;
    Audit(const Audit&) = delete;
    Audit& operator=(const Audit&) = delete;
    virtual ~Audit() = default;

    /// Whether the page has been reached already, under another commit's root.
    [[nodiscard]] virtual bool is_known(PageId page) = 0;
    [[nodiscard]] virtual bool has_fault(PageId page) const = 0;
    [[nodiscard]] virtual bool is_known(const BlobRef& blob) = 0;
    /// Accounts for pages within the file. Returns what is wrong with reaching them, or null.
    [[nodiscard]] virtual const char* reach(Extent extent) = 0;
    virtual void report(Fault fault, Hides hides) = 0;
  };

  using VisitRecord = std::function<void(const Entry& record)>;

  /// Checks the tree of `table`. `visit`, if given, sees the records of each sound leaf.
  static void run(const detail::TableState& table, Audit& audit, const VisitRecord& visit = {});

 private:
  enum class EntryRole : std::uint8_t { record, separator };
  /// The last record or separator passed.
  struct Previous {
    std::string key;
    std::string value;
    StoredBytes::Form form = StoredBytes::Form::plain;
    EntryRole role = EntryRole::record;
  };

  TreeCheck(const detail::TableState& table, Audit& audit, const VisitRecord& visit)
      : table_(table), walk_(table.tree), audit_(audit), visit_(visit) {}

  [[nodiscard]] bool is_checked(const PageRef& ref, std::optional<std::size_t> level) const;
  /// `level` is none for the root.
  void check(const PageRef& ref, std::optional<std::size_t> level);
  [[nodiscard]] Opened<Node> open(const PageRef& ref, std::optional<std::size_t> level);
  void check_branch(const PageRef& ref, std::size_t level);
  void check_leaf(const PageRef& ref);
  void check_value(const PageRef& leaf, const Entry& record);
  /// Whether it has been found sound now, and not under another commit's root.
  bool check_blob(const BlobRef& blob, std::optional<std::string_view> key, const char* what);
  [[nodiscard]] bool follows_previous(const Entry& entry) const;
  void set_previous(const Entry& entry, EntryRole role);
  void report(const PageRef& ref, std::optional<std::size_t> level, const char* what,
              Hides hides = Hides::nothing);

  const detail::TableState& table_;
  Walk walk_;
  const Tree& tree_ = walk_.tree();
  Audit& audit_;
  const VisitRecord& visit_;
  Path path_;
  std::optional<Previous> previous_;
  std::vector<Entry> entries_;
  Scratch scratch_;
  ReusedRoom room_;
  bool can_unpack_ = true;
};

}  // namespace coppice
