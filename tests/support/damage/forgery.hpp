// Stores that have been changed at random and then given matching checksums.
#pragma once

#include <string>

#include "support/choices.hpp"
#include "support/files.hpp"

namespace coppice::test {

/// Nothing can be promised of the data in such a store. But whatever is done with it must end, with
/// no stray access and no exception but `Error`.
class Forgery {
 public:
  Forgery();

  /// Returns whether the forged store passed `verify`.
  bool forge_and_use(Choices& choices) const;

 private:
  TempDir dir_{TempDir::Where::memory};
  std::string original_;
};

}  // namespace coppice::test
