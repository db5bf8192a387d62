// What is measured, and the helpers that every workload uses.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "subject.hpp"

namespace coppice::bench {

enum class Unit : std::uint8_t { seconds, bytes, times, share };

/// Where a row of the matrix lies, whose label is the operation.
struct Cell {
  std::string size;
  std::string kind;
};

/// One line of the report. Less is better.
struct Row {
  std::string label;
  Unit unit = Unit::seconds;
  bool is_charted = true;
  std::optional<Cell> cell;
};

using Figures = std::vector<double>;

/// Who takes part in a workload.
enum class Field : std::uint8_t { coppice, with_lmdb, everyone };

struct Workload {
  std::string name;
  std::vector<Row> rows;
  Field field = Field::everyone;
  int rounds = 5;
  /// Makes what the rounds share, and returns what runs one round and gives a figure for each row.
  std::function<std::function<Figures(const Contender&)>()> prepare;
};

using Workloads = std::vector<Workload>;

void add_read_workloads(Workloads& workloads);
void add_write_workloads(Workloads& workloads);
void add_process_workloads(Workloads& workloads);
void add_space_workloads(Workloads& workloads);
void add_scaling_workloads(Workloads& workloads);
void add_following_workloads(Workloads& workloads);
void add_shape_workloads(Workloads& workloads);
void add_named_table_workloads(Workloads& workloads);
void add_matrix_workloads(Workloads& workloads);

constexpr std::size_t kMillion = 1'000'000;

/// A new directory under TMPDIR, removed with this object.
class Directory {
 public:
  Directory();
  Directory(const Directory&) = delete;
  Directory& operator=(const Directory&) = delete;
  ~Directory();

  [[nodiscard]] const std::string& path() const { return path_; }
  /// Of all its files but lock files.
  [[nodiscard]] double size() const;
  /// Removes its files from the page cache.
  void evict() const;

 private:
  std::string path_;
};

/// A store in a directory of its own.
struct Store {
  explicit Store(const Contender& contender, Setup kind = {});

  /// Closes the store, and opens it again after `meanwhile`.
  void reopen(const std::function<void()>& meanwhile = [] {});
  Subject* operator->() const { return subject.get(); }

  const Contender& owner;
  Directory directory;
  Setup setup;
  std::unique_ptr<Subject> subject;
};

/// A dataset, and for each contender a store that was filled with it in random order.
class Filled {
 public:
  Filled(Shape shape, std::size_t count, std::size_t value_size, Setup setup = {})
      : data_(shape, count, value_size), setup_(std::move(setup)) {}

  [[nodiscard]] Records records() const { return data_.records(); }
  [[nodiscard]] Store& of(const Contender& contender);

 private:
  Dataset data_;
  Setup setup_;
  std::map<std::string, Store> stores_;
};

/// The seconds that `work` takes, for each of its `count` parts.
template <class Work>
[[nodiscard]] double time_each(std::size_t count, Work&& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() /
         static_cast<double>(count);
}

/// Throws unless a result is the right one.
void expect(std::uint64_t result, std::uint64_t right);

[[nodiscard]] std::uint64_t scan_all(Subject& subject);

/// The most heap and anonymous memory in use while `work` runs, over what was before.
[[nodiscard]] double peak_memory(const std::function<void()>& work);

}  // namespace coppice::bench
