#include "page/page_cipher.hpp"

namespace coppice {
namespace {

/// What an encrypted node starts with. The header's other fields follow, and then the rest.
struct NodeLead {
  crypto::Tag tag;
  std::array<char, 19> random;
  std::uint8_t more_pages;

  [[nodiscard]] crypto::Nonce nonce() const {
    crypto::Nonce nonce{};
    std::ranges::copy(random, nonce.begin());
    return nonce;
  }
};
constexpr std::size_t kFieldsAt = sizeof(NodeHeader::checksum);
constexpr std::size_t kFieldsSize = offsetof(NodeHeader, short_prefix) - kFieldsAt;
static_assert(sizeof(NodeLead) + kFieldsSize == sizeof(NodeHeader));

crypto::Nonce nonce_of(const BlobLead& lead, std::uint64_t index) {
  crypto::Nonce nonce{};
  store(put_bytes(nonce.data(), bytes_of(lead.random)), index);
  return nonce;
}

std::array<std::uint64_t, 3> context_of(PageId page, const BlobLead& lead) {
  return {page.value, lead.length, lead.birth.value};
}

/// The prefix of a node whose header lacks it. Even an authentic node is not trusted to be sound.
std::string_view find_prefix(Node node, std::size_t size) {
  const std::size_t length = node.prefix_length();
  if (length == 0 || length > sizeof(NodeHeader::short_prefix)) return {};
  if (node.layout().strips_prefix()) return {node.data() + (size - length), length};
  if (node.arrays_end() > size || node.offset(0) + kCellHeaderSize > size) return {};
  const std::string_view cell = std::string_view(node.data(), size).substr(node.offset(0));
  return front(node.format().keys(), cell.substr(kCellHeaderSize, load_u16(cell.data())), length);
}

}  // namespace

void encrypt_node(const crypto::MasterKey& key, PageId page, char* node) {
  const std::size_t size = Node(node).size();
  NodeLead lead{.more_pages = static_cast<std::uint8_t>((size / Node(node).page_size()) - 1)};
  crypto::fill_at_random(lead.random);
  char* const rest = node + sizeof lead;
  std::memmove(rest, node + kFieldsAt, kFieldsSize);
  lead.tag = crypto::encrypt(key.for_nodes(), lead.nonce(), bytes_of(page.value),
                             {rest, size - sizeof lead}, rest);
  store(node, lead);
}

std::size_t size_of_encrypted(const Geometry& geometry, const char* first_page) {
  return std::min<std::size_t>(geometry.bytes_in(load<NodeLead>(first_page).more_pages + 1U),
                               kLargestNode);
}

bool decrypt_node(const crypto::MasterKey& key, PageId page, std::string_view encrypted,
                  char* out) {
  // The bytes are checked and decrypted where nobody else can change them in between.
  put_bytes(out, encrypted);
  const auto lead = load<NodeLead>(out);
  char* const rest = out + sizeof lead;
  if (!crypto::decrypt(key.for_nodes(), lead.nonce(), bytes_of(page.value),
                       {rest, encrypted.size() - sizeof lead}, lead.tag, rest)) {
    return false;
  }
  std::memmove(out + kFieldsAt, rest, kFieldsSize);
  std::memset(rest, 0, kFieldsSize);
  const Node node(out);
  if (node.is_wide()) {
    store(rest, static_cast<std::uint32_t>(encrypted.size()));
  } else {
    move_bytes(rest, find_prefix(node, encrypted.size()));
  }
  return true;
}

BlobRef BlobLead::blob_at(PageId page) const {
  BlobRef blob = BlobRef::of(length, BlobRef::Form::encrypted);
  blob.page = page;
  blob.checksum = load<std::uint64_t>(random.data());
  blob.birth = birth;
  return blob;
}

crypto::Tag encrypt_piece(const crypto::MasterKey& key, PageId page, const BlobLead& lead,
                          std::uint64_t index, std::string_view bytes, char* out) {
  return crypto::encrypt(key.for_blobs(), nonce_of(lead, index), bytes_of(context_of(page, lead)),
                         bytes, out);
}

bool decrypt_piece(const crypto::MasterKey& key, PageId page, const BlobLead& lead,
                   std::uint64_t index, std::string_view bytes, const char* tag, char* out) {
  if (out != nullptr) bytes = {out, put_bytes(out, bytes)};  // As for a node.
  return crypto::decrypt(key.for_blobs(), nonce_of(lead, index), bytes_of(context_of(page, lead)),
                         bytes, load<crypto::Tag>(tag), out);
}

}  // namespace coppice
