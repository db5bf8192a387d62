// Measuring time, memory and the size of files, and checking results.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <stdexcept>
#include <string>

namespace coppice::bench {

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

/// The seconds that `work` takes, for each of its `count` parts.
template <class Work>
[[nodiscard]] double time_each(std::size_t count, Work&& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() /
         static_cast<double>(count);
}

/// Throws unless a result is the right one.
inline void expect(std::uint64_t result, std::uint64_t right) {
  if (result != right) throw std::runtime_error("a store gave a wrong result");
}

/// The most heap and anonymous memory in use while `work` runs, over what was before.
[[nodiscard]] double peak_memory(const std::function<void()>& work);

}  // namespace coppice::bench
