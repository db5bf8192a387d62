#include "page/page_codec.hpp"

#include <utility>

#include "os/process.hpp"
#include "page/checksum.hpp"
#include "page/node_check.hpp"

namespace coppice {
namespace {

constexpr std::size_t kSumSize = sizeof(std::uint64_t);

/// It covers all but the field that repeats it. The checksums of roots lie in the open, so in an
/// encrypted store they must not confirm a guess at a page.
std::uint64_t node_checksum(const crypto::MasterKey* key, PageId page, std::string_view node) {
  if (key == nullptr) [[likely]] {
    return checksum(node.substr(kSumSize), page.value);
  }
  const std::uint64_t seed = page.value + load<std::uint64_t>(&key->for_checksums()[16]);
  return crypto::short_hash(key->for_checksums(), checksum(node.substr(kSumSize), seed));
}

/// A blob has no header to hold its birth, so the seed does.
std::uint64_t blob_seed(const BlobRef& blob) { return blob.page.value + (blob.birth.value << 40U); }

/// The reference's random number ties the piece to it, so no piece of an older blob can pass.
std::uint64_t piece_checksum(const BlobRef& blob, std::uint64_t piece, std::string_view bytes) {
  return checksum(bytes, blob_seed(blob) + blob.checksum + piece);
}

/// `bytes` start with the piece `first`, and `sums` with its checksum. An encrypted blob starts
/// with `lead`, and is decrypted to `out` unless that is null.
bool open_pieces(const crypto::MasterKey* key, const BlobRef& blob, const BlobLead& lead,
                 std::uint64_t first, std::string_view bytes, const char* sums, char* out) {
  const bool is_encrypted = blob.form == BlobRef::Form::encrypted;
  if (is_encrypted != (key != nullptr) || (is_encrypted && lead.blob_at(blob.page) != blob)) {
    return false;
  }
  for (std::size_t index = 0; index * BlobRef::kPiece < bytes.size(); ++index) {
    const std::size_t at = index * BlobRef::kPiece;
    const std::string_view piece = bytes.substr(at, BlobRef::kPiece);
    const char* const sum = sums + (blob.sum_size() * index);
    const bool is_intact =
        is_encrypted ? decrypt_piece(*key, blob.page, lead, first + index, piece, sum,
                                     out != nullptr ? out + at : nullptr)
                     : piece_checksum(blob, first + index, piece) == load<std::uint64_t>(sum);
    if (!is_intact) return false;
  }
  return true;
}

constexpr std::uint64_t kReadAtOnce = 64 * BlobRef::kPiece;

const char* find_fault_in_whole(const BlobRef& blob, const PageCodec::Read& read,
                                std::span<char> start) {
  RunningChecksum sum(blob_seed(blob));
  for (std::uint64_t done = 0; done < blob.length; done += kReadAtOnce) {
    const std::uint64_t size = std::min<std::uint64_t>(kReadAtOnce, blob.length - done);
    const std::string_view bytes = read({done, size});
    if (bytes.size() != size) return kOutsideFile;
    if (done == 0) bytes.copy(start.data(), start.size());
    sum.add(bytes);
  }
  return sum.result() == blob.checksum ? nullptr : kFailsChecksum;
}

const char* find_fault_in_pieces(const crypto::MasterKey* key, const BlobRef& blob,
                                 const PageCodec::Read& read, std::span<char> start) {
  BlobLead lead;
  if (key != nullptr) read({0, sizeof lead}).copy(reinterpret_cast<char*>(&lead), sizeof lead);
  for (std::uint64_t done = 0; done < blob.length; done += kReadAtOnce) {
    const std::uint64_t size = std::min<std::uint64_t>(kReadAtOnce, blob.length - done);
    const std::uint64_t first = done / BlobRef::kPiece;
    const std::uint64_t sums_size =
        blob.sum_size() * (round_up(size, BlobRef::kPiece) / BlobRef::kPiece);
    const std::string sums(read({blob.place_of_sum(first), sums_size}));
    const std::string_view bytes = read({blob.start() + done, size});
    if (bytes.size() != size || sums.size() != sums_size) return kOutsideFile;
    const bool decrypts = key != nullptr && done == 0 && !start.empty();
    std::string decrypted(decrypts ? size : 0, '\0');
    if (!open_pieces(key, blob, lead, first, bytes, sums.data(),
                     decrypts ? decrypted.data() : nullptr)) {
      return kFailsChecksum;
    }
    if (done == 0) (decrypts ? decrypted : bytes).copy(start.data(), start.size());
  }
  return nullptr;
}

}  // namespace

PageRef PageCodec::seal(const PageRef& dirty, PageId page, CommitId birth, char* out) const {
  const DirtyNode node(dirty.dirty_page());
  bool has_blobs = node.has_child_with_blobs();
  node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& /*blob*/) { has_blobs = true; });
  node.copy_defragmented(out);
  auto& header = *reinterpret_cast<NodeHeader*>(out);
  header.birth = birth.value & kLow48Bits;
  header.has_blobs = has_blobs && node.is_leaf() ? 1 : 0;
  const std::uint64_t sum = node_checksum(key, page, {out, node.size()});
  store(out, sum);
  const PageRef sealed(page, sum, birth, dirty.count(),
                       has_blobs || node.is_wide() ? Blobs::some : Blobs::none);
  assert(open(sealed, {out, node.size()}, Check::everything).fault == nullptr);
  return sealed;
}

std::size_t PageCodec::size_of(const char* sealed) const {
  const Node node(sealed);
  const std::size_t size = node.is_wide() ? node.size() : 0;
  const bool is_possible = size != 0 && size <= kLargestNode && size % geometry.page_size() == 0;
  return is_possible ? size : geometry.page_size();
}

Opened<Node> PageCodec::open(const PageRef& ref, std::string_view sealed, Check check) const {
  const std::size_t size = size_of(sealed.data());
  if (load<std::uint64_t>(sealed.data()) != ref.checksum() || size > sealed.size() ||
      node_checksum(key, ref.page(), sealed.substr(0, size)) != ref.checksum()) {
    return {.fault = kFailsChecksum};
  }
  const Node node(sealed.data());
  if (check == Check::checksum) return {node};
  if (node.is_wide() && (node.size() != size || !ref.has_blobs())) return {.fault = kWrongKind};
  if (const char* fault = check_structure(geometry, node)) return {.fault = fault};
  if (CommitId{node.header().birth} != ref.birth()) {
    return {.fault = "is not as old as its parent says"};
  }
  if (node.count_records() != ref.count()) {
    return {.fault = "does not hold the records that its parent counts"};
  }
  return {node};
}

std::optional<PageRef> PageCodec::identify(PageId page, std::string_view sealed) const {
  const Node node(sealed.data());
  const NodeHeader& header = node.header();
  const std::size_t size = size_of(sealed.data());
  if (header.page_shift != geometry.page_shift || size > sealed.size() || node.size() != size ||
      header.checksum != node_checksum(key, page, sealed.substr(0, size)) ||
      check_structure(geometry, node) != nullptr) {
    return std::nullopt;
  }
  return PageRef(page, header.checksum, CommitId{header.birth}, node.count_records(), Blobs::some);
}

std::string_view PageCodec::reveal(PageId page, std::string_view in_file, std::string& room) const {
  if (key == nullptr) return in_file;
  const std::size_t size = size_in_file(in_file.data());
  room.resize(size);
  if (size > in_file.size() || !decrypt_node(*key, page, in_file.substr(0, size), room.data())) {
    return {};
  }
  store(room.data(), node_checksum(key, page, room));
  return room;
}

BlobRef PageCodec::value_blob(std::uint64_t length) const {
  const bool is_long = key == nullptr && length > 2 * BlobRef::kPiece;
  return is_long ? BlobRef::of(length, BlobRef::Form::in_pieces) : whole_blob(length);
}

std::uint64_t PageCodec::capacity_of(std::uint64_t pages) const {
  const BlobRef too_long = whole_blob(geometry.bytes_in(pages));
  return too_long.length - (too_long.sealed_size() - too_long.length);
}

BlobRange PageCodec::checkable(const BlobRef& blob, BlobRange wanted) {
  if (!blob.has_pieces()) return {0, blob.length};
  const std::uint64_t first = wanted.offset - (wanted.offset % BlobRef::kPiece);
  return {first,
          std::min<std::uint64_t>(round_up(wanted.end(), BlobRef::kPiece), blob.length) - first};
}

Opened<std::string_view> PageCodec::open(const BlobRef& blob, std::string_view sealed,
                                         BlobRange range, std::string& room) const {
  const std::string_view bytes = sealed.substr(blob.start() + range.offset, range.size);
  if (!blob.has_pieces()) {
    return {bytes, key == nullptr && checksum(bytes, blob_seed(blob)) == blob.checksum
                       ? nullptr
                       : kFailsChecksum};
  }
  if (key != nullptr) room.resize(range.size);
  const std::uint64_t first = range.offset / BlobRef::kPiece;
  const BlobLead lead = key != nullptr ? load<BlobLead>(sealed.data()) : BlobLead{};
  const bool is_intact =
      open_pieces(key, blob, lead, first, bytes, &sealed[blob.place_of_sum(first)], room.data());
  return {key != nullptr ? std::string_view(room) : bytes, is_intact ? nullptr : kFailsChecksum};
}

const char* PageCodec::find_fault(const BlobRef& blob, const Read& read,
                                  std::span<char> start) const {
  const auto is_zero = [&](std::uint64_t from, std::uint64_t until) {
    const std::string_view bytes = from != until ? read({from, until - from}) : "";
    return bytes.size() == until - from && all_zero(bytes);
  };
  if (!blob.has_pieces() && key != nullptr) return kFailsChecksum;
  const char* const fault = blob.has_pieces() ? find_fault_in_pieces(key, blob, read, start)
                                              : find_fault_in_whole(blob, read, start);
  if (fault != nullptr) return fault;
  const bool is_padded =
      is_zero(key != nullptr ? sizeof(BlobLead) : 0, blob.start()) &&
      is_zero(blob.sealed_size(), geometry.bytes_in(blob.extent(geometry).count));
  return is_padded ? nullptr : "has stray bytes beside it";
}

BlobSealer::BlobSealer(const PageCodec& codec, const BlobRef& blob)
    : codec_(codec), blob_(blob), lead_{.length = blob.length, .birth = blob.birth} {
  assert((blob.form == BlobRef::Form::encrypted) == (codec.key != nullptr));
  if (codec.key != nullptr) {
    crypto::fill_at_random(lead_.random);
    blob_ = lead_.blob_at(blob.page);
  } else if (blob.has_pieces()) {
    blob_.checksum = os::random_u64();
  }
}

void BlobSealer::put_piece(std::string_view bytes, const Write& write) {
  const std::uint64_t index = sums_.size() / blob_.sum_size();
  if (codec_.key == nullptr) {
    sums_ += bytes_of(piece_checksum(blob_, index, bytes));
    put(bytes, write);
    return;
  }
  piece_.resize(bytes.size());  // `bytes` may be all of it already.
  sums_ += bytes_of(encrypt_piece(*codec_.key, blob_.page, lead_, index, bytes, piece_.data()));
  put(piece_, write);
}

void BlobSealer::add(std::string_view bytes, const Write& write) {
  if (written_ == 0 && codec_.key != nullptr) put(bytes_of(lead_), write);
  put_zeros(blob_.start(), write);
  if (!blob_.has_pieces()) {
    assert(bytes.size() == blob_.length);
    blob_.checksum = checksum(bytes, blob_seed(blob_));
    put(std::exchange(bytes, {}), write);
  }
  const std::uint64_t end = blob_.start() + blob_.length;
  while (!bytes.empty()) {
    assert(written_ < end);
    const std::size_t size = std::min<std::uint64_t>(BlobRef::kPiece, end - written_);
    std::string_view piece = bytes.substr(0, size - piece_.size());
    bytes.remove_prefix(piece.size());
    if (piece.size() < size) piece = piece_.append(piece);
    if (piece.size() < size) return;
    put_piece(piece, write);
    piece_.clear();
  }
  if (written_ != end) return;
  put(sums_, write);
  put_zeros(round_up(written_, codec_.geometry.page_size()), write);
}

void BlobSealer::put(std::string_view bytes, const Write& write) {
  write(bytes);
  written_ += bytes.size();
}

void BlobSealer::put_zeros(std::uint64_t until, const Write& write) {
  static constexpr std::array<char, kMinPageSize> kZeros{};
  while (written_ < until) put(bytes_of(kZeros).substr(0, until - written_), write);
}

}  // namespace coppice
