// An open store, below the level of trees: its file, its mappings, and how it is shared.
#pragma once

#include <memory>
#include <string>

#include "file/page_reader.hpp"
#include "sharing/member.hpp"

namespace coppice {

/// Thread-safe. Closing it seals a store that it has written to, if no other writer is at work.
class Pager {
 public:
  Pager(const std::string& name, Options options, const FileOptions& file_options = {});
  /// Opens the store of `parents` through the descriptors that a forked child has inherited.
  Pager(const Pager& parents, Inherit tag);
  Pager(const Pager&) = delete;
  Pager& operator=(const Pager&) = delete;
  ~Pager() { sharing_->stop(); }

  [[nodiscard]] const std::string& name() const { return file_.name(); }
  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] const DataFile& file() const { return file_; }
  [[nodiscard]] const Geometry& geometry() const { return file_.geometry(); }
  [[nodiscard]] FileMaps& maps() { return maps_; }
  [[nodiscard]] Sharing& sharing() { return *sharing_; }

 private:
  Options options_;
  DataFile file_;
  FileMaps maps_{file_, options_};
  std::unique_ptr<Sharing> sharing_;
};

}  // namespace coppice
