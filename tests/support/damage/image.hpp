// A closed store's bytes, for tests that damage or forge them.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "coppice/coppice.hpp"
#include "page/meta.hpp"
#include "support/model/model.hpp"

namespace coppice::test {

/// The pages of a tree, by level: leaves first.
[[nodiscard]] std::vector<std::vector<std::uint64_t>> pages_of(const ReadTxn& txn,
                                                               std::uint64_t root);

/// The meta with the highest commit.
[[nodiscard]] Meta newest_meta(const std::string& image);
/// What the slot's bytes say, even if they are no valid meta.
[[nodiscard]] Meta meta_in(std::string_view image, std::size_t slot);
void put_meta(std::string& image, std::size_t slot, const Meta& meta);

/// Gives every page that the first meta reaches the checksum of what it now holds, as a forger
/// would, and copies that meta to the other slots. It bears any bytes.
void forge_checksums(std::string& image);

/// A small store with every kind of table, a large value, a named snapshot and a free list.
/// It is the same each time.
StoreModel write_sample_store(const std::string& path, std::size_t page_size = 4096,
                              const std::optional<Secret>& secret = {});

}  // namespace coppice::test
