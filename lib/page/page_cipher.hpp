// How an encrypted store's nodes and blobs lie in its file. docs/format.md has the layouts.
#pragma once

#include <optional>

#include "crypto/master_key.hpp"
#include "page/node.hpp"

namespace coppice {

/// Encrypts a sealed node in place. Its nonce and its tag take the room of the header's checksum
/// and short prefix, both of which follow from the rest.
void encrypt_node(const crypto::MasterKey& key, PageId page, char* node);
/// The bytes that the encrypted node which starts with this page claims to have. Unchecked.
[[nodiscard]] std::size_t size_of_encrypted(const Geometry& geometry, const char* first_page);
/// Writes the node to `out`, but for its checksum. False if `encrypted` is not what was written at
/// `page` with this key.
[[nodiscard]] bool decrypt_node(const crypto::MasterKey& key, PageId page,
                                std::string_view encrypted, char* out);

/// What an encrypted blob starts with.
struct BlobLead {
  std::array<char, 16> random{};
  std::uint64_t length = 0;
  CommitId birth{};

  /// The blob that this would start at `page`.
  [[nodiscard]] BlobRef blob_at(PageId page) const;
};

/// `out` has room for `bytes`.
[[nodiscard]] crypto::Tag encrypt_piece(const crypto::MasterKey& key, PageId page,
                                        const BlobLead& lead, std::uint64_t index,
                                        std::string_view bytes, char* out);
/// False unless the piece is authentic. `out` may be null, to check alone.
[[nodiscard]] bool decrypt_piece(const crypto::MasterKey& key, PageId page, const BlobLead& lead,
                                 std::uint64_t index, std::string_view bytes, const char* tag,
                                 char* out);

}  // namespace coppice
