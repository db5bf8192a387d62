// What the public classes hold. Nothing in `detail` is part of the API.
#pragma once

#include <cstdint>

namespace coppice::detail {

class Connection;
class CursorState;
class DiffState;
class TxnState;
class ValueState;
struct Internals;
struct TableState;

/// States are reused and never freed, so a stale handle is told by its serial number.
struct TxnHandle {
  TxnState* state = nullptr;
  std::uint64_t serial = 0;
};

/// The serial number that a handle gets when it is used to commit or abort. No state has it.
inline constexpr std::uint64_t kEndedByCaller = 0;

struct TableHandle {
  TxnHandle txn;
  TableState* state = nullptr;
};

}  // namespace coppice::detail
