#include "db/staged_value.hpp"

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "tree/packing.hpp"
#include "tree/training.hpp"

namespace coppice::detail {

StagedValue::StagedValue(TxnState& txn, TableState& table, std::string_view key,
                         std::string_view value, std::size_t waiting)
    : txn_(txn), table_(table), key_(key), waiting_(waiting), length_(value.size()) {
  if (value.size() <= kFrameSize) {
    size_ = value.size();
    take_short(value);
    return;
  }
  take([&](std::span<char> room) { return value.copy(room.data(), room.size(), size_); });
}

StagedValue::StagedValue(TxnState& txn, TableState& table, std::string_view key,
                         const ValueSource& source, std::optional<std::uint64_t> length,
                         std::size_t waiting)
    : txn_(txn), table_(table), key_(key), waiting_(waiting), length_(length) {
  take(source);
}

void StagedValue::note_put(TreeEditor& editor) const {
  if (table_.tree.format.is_packed()) note_value(editor, size_);
}

void StagedValue::discard(TreeEditor& editor) const {
  if (written_) editor.page_txn().drop(*written_);
}

void StagedValue::take_short(std::string_view value) {
  table_.check_record(key_, value.size());
  if (table_.tree.format.is_packed()) {
    pack(table_.tree, value, bytes_);
  } else {
    bytes_ = value;
  }
  check_room(bytes_.size());
}

void StagedValue::take(const ValueSource& source) {
  if (length_) table_.check_record(key_, *length_);
  if (const std::uint64_t length = length_.value_or(0);
      length > kFrameSize && !table_.tree.format.is_packed()) {
    write(length, [&] { return read(source, kFrameSize); });
    return;
  }
  std::string_view part = read(source, kFrameSize);
  if (part.size() < kFrameSize || length_ == kFrameSize) {
    take_short(part);
    return;
  }
  // A value's pages are adjacent, so their number must be known before any is written.
  const DataFile& file = txn_.store().pager.file();
  Spool spool(file.path(), Spool::secret_if(file.is_encrypted()));
  if (table_.tree.format.is_packed()) {
    pack_frames(part, source, spool);
  } else {
    for (; !part.empty(); part = part.size() < kFrameSize ? "" : read(source, kFrameSize)) {
      table_.check_record(key_, size_);
      check_room(size_);
      spool.append(part);
    }
  }
  std::uint64_t left = spool.size();
  const auto next = [&] {
    buffer_.resize(std::min<std::uint64_t>(left, kFrameSize));
    spool.read(spool.size() - left, buffer_);
    left -= buffer_.size();
    return std::string_view(buffer_);
  };
  if (spool.size() < kFrameSize) {
    bytes_ = next();
    check_room(bytes_.size());
  } else {
    write(spool.size(), next);
  }
}

std::string_view StagedValue::read(const ValueSource& source, std::size_t most) {
  buffer_.resize(length_ ? std::min<std::uint64_t>(most, *length_ - size_) : most);
  for (std::size_t filled = 0; filled < buffer_.size();) {
    const std::span<char> room = std::span(buffer_).subspan(filled);
    const std::uint64_t edits = txn_.edits();
    std::size_t got = 0;
    {
      const OnExit compare([&] { has_source_changed_txn_ = txn_.edits() != edits; });
      got = source(room);
    }
    static_cast<void>(TxnState::of(handle_));
    if (has_source_changed_txn_) {
      table_.refuse("was given a value whose source changed the transaction");
    }
    if (got > room.size()) table_.refuse("was given a value whose source overfilled its room");
    if (got == 0 && length_) {
      table_.refuse("was given a value of " + std::to_string(*length_) + " bytes for key " +
                    quote(key_) + ", whose source ended after " + std::to_string(size_));
    }
    if (got == 0) buffer_.resize(filled);
    filled += got;
    size_ += got;
  }
  return buffer_;
}

void StagedValue::pack_frames(std::string_view first, const ValueSource& source, Spool& spool) {
  const zstd::Compressor& compressor = plain_compressor(table_.tree);
  std::string ends;
  for (std::string_view part = first; !part.empty();
       part = part.size() < kFrameSize ? "" : read(source, kFrameSize)) {
    bytes_.clear();
    append_frame(compressor, part, bytes_);
    check_room(spool.size() + bytes_.size());
    spool.append(bytes_);
    ends += bytes_of(spool.size());
  }
  bytes_.clear();
  // If no frame has shrunk, the spool holds the value as it is.
  const bool has_shrunk = spool.size() < size_;
  if (has_shrunk) spool.append(ends.append(bytes_of(size_)));
  spool.append(bytes_of(has_shrunk ? PackTag::frames : PackTag::as_it_is));
}

void StagedValue::check_room(std::uint64_t stored_size) const {
  txn_.check_room(table_, key_, stored_size, waiting_);
}

void StagedValue::write(std::uint64_t length, const std::function<std::string_view()>& next) {
  check_room(length);
  BlobSealer stream =
      txn_.attempt([&](TreeEditor& editor) { return editor.page_txn().begin_stream(length); });
  for (std::uint64_t done = 0; done < length;) {
    std::string_view part;
    try {
      part = next();
    } catch (...) {
      if (!TxnState::is_live(handle_)) throw;
      txn_.attempt([&](TreeEditor& editor) {
        if (has_source_changed_txn_) throw;  // There is no telling what became of the pages.
        editor.page_txn().abandon_stream();
      });
      throw;
    }
    txn_.attempt([&](TreeEditor& editor) { editor.page_txn().add_to_stream(stream, part); });
    done += part.size();
  }
  written_ = stream.blob();
}

}  // namespace coppice::detail
