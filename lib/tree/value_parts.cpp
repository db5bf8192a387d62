#include "tree/value_parts.hpp"

namespace coppice {
namespace {

constexpr std::size_t kEndSize = sizeof(std::uint64_t);
/// The size of the value, and the tag.
constexpr std::size_t kTrailerSize = sizeof(std::uint64_t) + 1;

}  // namespace

void ValueParts::open(Trust trust) {
  bytes_ = stored_.bytes();
  if (stored_.is_blob()) {
    blob_ = stored_.blob();
    const std::optional<std::string_view> bytes = tree_.pages->load_unchecked(blob_);
    if (!bytes) tree_.fail_value(stored_, key_, kOutsideFile);
    bytes_ = *bytes;
    is_checked_ = !blob_.is_stored() || (trust == Trust::as_configured &&
                                         tree_.trusts_large_values && !tree_.pages->is_encrypted());
    if (is_checked_ && blob_.is_stored()) {
      tree_.pages->announce_cold_read(blob_.extent(tree_.pages->geometry()));
    }
  }
  if (tree_.format.is_packed()) open_packed();
}

void ValueParts::open_packed() {
  require_zstd(tree_);
  if (bytes_.empty()) fail_to_unpack();
  if (bytes_.size() <= kFrameSize + 1) {
    static_cast<void>(stored_form());
    is_checked_ = true;
  }
  size_ = bytes_.size() - 1;
  tag_ = static_cast<std::uint8_t>(stored_part({size_, 1})[0]);
  if (is_as_it_is()) return;
  compressor_ = compressor_for(tree_, tag_);
  if (compressor_ == nullptr || bytes_.size() < kTrailerSize) fail_to_unpack();
  if (has_frames()) {
    size_ = load<std::uint64_t>(stored_part({bytes_.size() - kTrailerSize, kEndSize}).data());
    if (size_ > BlobRef::kLongest || kEndSize * count_frames() > bytes_.size() - kTrailerSize) {
      fail_to_unpack();
    }
  } else {
    size_ = compressor_->size_in(stored_part({0, size_})).value_or(0);
    if (size_ == 0 || size_ > kFrameSize) fail_to_unpack();
  }
}

std::string_view ValueParts::load_whole(Room& room) {
  if (is_as_it_is()) return stored_form().substr(0, size_);
  check_size();
  const std::span<char> value = room.take(size_, tree_.format.alignment());
  copy(0, value);
  return {value.data(), value.size()};
}

void ValueParts::check_size() {
  constexpr std::size_t kLongestFrameHeader = 18;
  if (!has_frames() || size_ <= kStep) return;
  for (std::uint64_t index = 0; index < count_frames(); ++index) {
    const BlobRange place = place_of_frame(index);
    const BlobRange header{place.offset, std::min<std::uint64_t>(place.size, kLongestFrameHeader)};
    if (place.size != size_of_frame(index) &&
        compressor_->size_in(stored_part(header)) != size_of_frame(index)) {
      fail_to_unpack();
    }
  }
}

void ValueParts::copy(std::uint64_t offset, std::span<char> into) {
  assert(offset + into.size() <= size_);
  if (tree_.is_as_stored(stored_)) {
    put_bytes(into.data(), stored_.bytes().substr(offset, into.size()));
    return;
  }
  if (is_as_it_is()) {
    copy_stored(offset, into);
    return;
  }
  if (into.size() == size_ && bytes_.size() <= PageReader::kMostKept && needs_check()) {
    tree_.pages->fetch(blob_, {0, blob_.length});
  }
  while (!into.empty()) {
    const std::uint64_t index = offset / kFrameSize;
    const std::size_t skipped = offset % kFrameSize;
    const std::size_t size = std::min(into.size(), size_of_frame(index) - skipped);
    if (size == size_of_frame(index)) {
      unpack_frame(index, into.first(size));
    } else {
      if (frame_.empty() || frame_index_ != index) {
        std::string frame(size_of_frame(index), '\0');
        unpack_frame(index, frame);
        frame_ = std::move(frame);
        frame_index_ = index;
      }
      frame_.copy(into.data(), size, skipped);
    }
    offset += size;
    into = into.subspan(size);
  }
}

ValueSource ValueParts::source() {
  // A blob that is not in pieces would otherwise be hashed again whenever its tag is not there.
  if (!blob_.has_pieces() && !is_checked_) {
    static_cast<void>(stored_part({0, 1}));
    is_checked_ = true;
  }
  return [this, offset = std::uint64_t{0}](std::span<char> room) mutable {
    room = room.first(std::min<std::uint64_t>(room.size(), size_ - offset));
    copy(std::exchange(offset, offset + room.size()), room);
    return room.size();
  };
}

bool ValueParts::needs_check() { return !is_checked_ && !tree_.pages->is_checked(blob_); }

std::string_view ValueParts::check(BlobRange range) {
  const PageReader& pages = *tree_.pages;
  const bool is_huge = !blob_.has_pieces() && blob_.length > PageReader::kMostKept;
  const auto [bytes, fault] =
      is_huge ? Opened{bytes_, pages.find_fault(blob_)} : pages.open(blob_, range, decrypted_);
  if (fault != nullptr) tree_.fail_value(stored_, key_, fault);
  if (range.size == blob_.length && !pages.is_encrypted()) pages.note_checked(blob_);
  return bytes;
}

std::string_view ValueParts::stored_form() {
  if (!is_checked_ && !tree_.pages->load(blob_)) tree_.fail_value(stored_, key_, kFailsChecksum);
  return bytes_;
}

std::string_view ValueParts::stored_part(BlobRange range) {
  if (range.size == 0 || !needs_check()) return bytes_.substr(range.offset, range.size);
  const BlobRange pieces = PageCodec::checkable(blob_, range);
  tree_.pages->fetch(blob_, pieces);
  return check(pieces).substr(range.offset - pieces.offset, range.size);
}

/// A long copy reads memory faster than a hash does. So each stretch is copied first, and is
/// checked while it is still in the processor's cache.
void ValueParts::copy_stored(std::uint64_t offset, std::span<char> into) {
  const PageReader& pages = *tree_.pages;
  const BlobRange wanted{offset, into.size()};
  // A value that is wanted whole is likely to be wanted again.
  if (pages.is_encrypted() && into.size() == size_ && size_ <= kStep) {
    static_cast<void>(stored_form());
  }
  const bool checks_pieces = blob_.has_pieces() && !into.empty() && needs_check();
  const BlobRange all = checks_pieces ? PageCodec::checkable(blob_, wanted) : wanted;
  if (checks_pieces) pages.fetch(blob_, all);
  if (!blob_.has_pieces()) static_cast<void>(stored_part(wanted));
  constexpr std::uint64_t kStretch = 16 * BlobRef::kPiece;
  const bool decrypts = checks_pieces && pages.is_encrypted();
  for (std::uint64_t at = all.offset; at < all.end(); at += kStretch) {
    const BlobRange stretch{at, std::min(kStretch, all.end() - at)};
    const std::string_view bytes = decrypts ? check(stretch) : bytes_.substr(at, stretch.size);
    const std::uint64_t from = std::max(at, offset);
    put_bytes(&into[from - offset], bytes.substr(from - at, wanted.end() - from));
    if (checks_pieces && !decrypts) static_cast<void>(check(stretch));
    leave_behind(stretch);
  }
  if (checks_pieces && all.size == blob_.length && !pages.is_encrypted()) pages.note_checked(blob_);
}

/// A pass over a huge value then keeps only a few megabytes of it in the process.
void ValueParts::leave_behind(BlobRange range) const {
  constexpr std::uint64_t kStretch = 4 * kStep;
  const std::uint64_t edge = range.end() - (range.end() % kStretch);
  if (bytes_.size() > PageReader::kMostKept && blob_.is_stored() && edge > range.offset) {
    tree_.pages->leave(tree_.pages->geometry().offset_of(blob_.page) + (edge - kStretch), kStretch);
  }
}

std::size_t ValueParts::size_of_frame(std::uint64_t index) const {
  return std::min<std::uint64_t>(kFrameSize, size_ - (index * kFrameSize));
}

BlobRange ValueParts::place_of_frame(std::uint64_t index) {
  if (!has_frames()) return {0, bytes_.size() - 1};
  const std::uint64_t ends = bytes_.size() - kTrailerSize - (kEndSize * count_frames());
  const std::size_t before = index == 0 ? 0 : kEndSize;
  const char* const pair =
      stored_part({ends + (kEndSize * index) - before, before + kEndSize}).data();
  const std::uint64_t start = index == 0 ? 0 : load<std::uint64_t>(pair);
  const auto end = load<std::uint64_t>(pair + before);
  if (start >= end || end > ends || end - start > size_of_frame(index)) fail_to_unpack();
  return {start, end - start};
}

void ValueParts::unpack_frame(std::uint64_t index, std::span<char> into) {
  const BlobRange place = place_of_frame(index);
  if (has_frames() && place.size == into.size()) {
    copy_stored(place.offset, into);
    return;
  }
  if (!compressor_->decompress(stored_part(place), into)) fail_to_unpack();
  leave_behind(place);
}

void ValueParts::fail_to_unpack() const { tree_.fail_value(stored_, key_, kDoesNotUnpack); }

bool are_equal(ValueParts& a, ValueParts& b) {
  if (a.size() != b.size()) return false;
  std::array<ReusedRoom, 2> rooms;
  if (a.size() <= ValueParts::kStep) return a.whole(rooms[0]) == b.whole(rooms[1]);
  const std::array sources{a.source(), b.source()};
  const auto next = [&](std::size_t side) {
    const std::span<char> part = rooms[side].take(ValueParts::kStep, 1);
    return std::string_view(part.data(), sources[side](part));
  };
  for (std::string_view part = next(0); !part.empty(); part = next(0)) {
    if (part != next(1)) return false;
  }
  return true;
}

}  // namespace coppice
