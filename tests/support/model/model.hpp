// What a store should hold, in standard containers. It shares no code with the engine.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>

#include "coppice/coppice.hpp"

namespace coppice::test {

/// The store and its model differ.
class Mismatch : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

inline void require(bool condition, const char* what) {
  if (!condition) throw Mismatch(what);
}

/// A custom order: shorter strings first.
constexpr const char* kByLength = "by-length";
[[nodiscard]] Comparators test_comparators();

/// A raw key, as a passphrase would slow each open down. None in a build without libsodium.
[[nodiscard]] std::optional<Secret> test_secret(char letter = 'k');

using Pair = std::pair<std::string, std::string>;

/// Orders pairs, and compares them with bare keys.
class PairOrder {
 public:
  using is_transparent = void;

  explicit PairOrder(const TableOptions& options);

  bool operator()(const Pair& a, const Pair& b) const;
  bool operator()(const Pair& a, const std::string& key) const { return keys_(a.first, key); }
  bool operator()(const std::string& key, const Pair& b) const { return keys_(key, b.first); }

 private:
  using Less = bool (*)(const std::string&, const std::string&);

  Less keys_;
  Less values_ = nullptr;
};

struct ModelTable {
  using Records = std::set<Pair, PairOrder>;

  explicit ModelTable(const TableOptions& kind) : options(kind), records(PairOrder(kind)) {}

  [[nodiscard]] bool is_multimap() const { return options.duplicates != Duplicates::none; }

  TableOptions options;
  Records records;
};

/// Copies share the tables that neither has changed.
class Model {
 public:
  Model() { replace("", {}); }

  [[nodiscard]] const std::map<std::string, std::shared_ptr<ModelTable>>& tables() const {
    return tables_;
  }
  [[nodiscard]] const ModelTable& at(const std::string& name) const { return *tables_.at(name); }
  [[nodiscard]] ModelTable& change(const std::string& name);
  void replace(const std::string& name, const TableOptions& options);
  void drop(const std::string& name) { tables_.erase(name); }
  void rename(const std::string& from, const std::string& to);

  /// Throws `Mismatch` unless `txn` holds exactly this.
  void check(const Transaction& txn) const;
  [[nodiscard]] static Model read_from(const Transaction& txn);

 private:
  std::map<std::string, std::shared_ptr<ModelTable>> tables_;
};

/// A whole store: its newest commit and its named snapshots.
struct StoreModel {
  Model newest;
  std::map<std::string, Model> snapshots;

  void check(const Database& db) const;
  [[nodiscard]] bool matches(const Database& db) const;
};

/// Throws `Mismatch`, with the first fault, unless `db` passes `verify`.
void require_sound(const Database& db);

/// Throws `Mismatch` unless `diff` leads from the one model to the other, with no idle step.
void check_diff(const ReadTxn& from, const Model& before, const ReadTxn& to, const Model& after);

}  // namespace coppice::test
