// Using a store that no other handle writes: an exclusive one, or an immutable one.
#pragma once

#include "lock/data_locks.hpp"
#include "sharing/member.hpp"

namespace coppice {

/// Unless the store is immutable, it shuts every other user out with a lock on the data file.
class SoleMember final : public Member {
 public:
  explicit SoleMember(const OpenFile& store);
  [[nodiscard]] std::unique_ptr<Sharing> join_as_child(const OpenFile& store) const override {
    return std::make_unique<SoleMember>(store);
  }

 private:
  void shut_others_out();

  std::optional<DataLocks> data_locks_;
};

}  // namespace coppice
