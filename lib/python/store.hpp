// A store, as the Python objects that come from one database share it.
#pragma once

#include <atomic>
#include <memory>

#include "coppice/database.hpp"
#include "coppice/error.hpp"
#include "python/interpreter.hpp"

namespace coppice::python {

class Lessor;
class LocalWriter;

/// It ends when its transaction, and every view and diff that was made of it, have let go.
using Snapshot = std::shared_ptr<const ReadTxn>;

/// The GIL guards every member but `is_closed`.
struct OpenStore {
  /// Needs no GIL.
  void check() const {
    if (is_closed.load(std::memory_order_relaxed)) [[unlikely]] {
      throw Error(Errc::stale_handle, "the database has been closed");
    }
  }
  /// Checks first. A call that uses the database without the GIL keeps a copy of the result.
  [[nodiscard]] const std::shared_ptr<Database>& get() const {
    check();
    return db;
  }

  std::shared_ptr<Database> db;
  std::atomic<bool> is_closed = false;
  bool is_encrypted = false;
  std::shared_ptr<LocalWriter> writer;
  std::shared_ptr<Lessor> lessor;  ///< Null until the first view.
};

}  // namespace coppice::python
