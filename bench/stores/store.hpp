// The contenders, and their stores on disk.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <span>

#include "measure.hpp"
#include "stores/subject.hpp"

namespace coppice::bench {

struct Contender {
  /// Whether it is Coppice through its C++ API.
  [[nodiscard]] bool is_native() const { return name == std::string_view("Coppice"); }

  const char* name;
  std::unique_ptr<Subject> (*open)(const Setup&);
};

[[nodiscard]] std::span<const Contender> contenders();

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

/// The sum of the digests of all values.
[[nodiscard]] std::uint64_t scan_all(Subject& subject);

}  // namespace coppice::bench
