#include "copy/frames.hpp"

#include <algorithm>
#include <istream>
#include <ostream>

#include "os/failure.hpp"
#include "page/bytes.hpp"
#include "page/checksum.hpp"

namespace coppice {
namespace {

constexpr std::size_t kLongestFrame = std::size_t{1} << 20U;
/// It takes the place of the version in the magic of an encrypted stream.
constexpr char kEncrypted = 3;

}  // namespace

FrameWriter::FrameWriter(std::ostream& output, const StreamKind& kind, std::string_view store,
                         const std::optional<crypto::WrappedKey>& key)
    : output_(output), kind_(kind), store_(store), start_(kind.magic) {
  if (!key) return;
  FrameSeal::Header header{key->slot};
  crypto::fill_at_random(header.random);
  seal_ = {key->master, header, kind.magic};
  header.tag = load<crypto::Tag>(seal_.seal(frame_, {}).data());
  start_.back() = kEncrypted;
  start_ += bytes_of(header);
}

void FrameWriter::put_number(std::uint64_t number) {
  for (bool more = true; more; number >>= 7U) {
    more = number >= 0x80;
    const auto byte = static_cast<char>((number & 0x7FU) | (more ? 0x80U : 0U));
    append({&byte, 1});
  }
}

void FrameWriter::put_bytes(std::string_view bytes) {
  put_number(bytes.size());
  append(bytes);
}

void FrameWriter::flush() {
  write_frame();
  output_.flush();
  write({});
}

void FrameWriter::append(std::string_view bytes) {
  while (!bytes.empty()) {
    if (frame_.size() == kLongestFrame) write_frame();
    const std::string_view part = bytes.substr(0, kLongestFrame - frame_.size());
    frame_ += part;
    bytes.remove_prefix(part.size());
  }
}

void FrameWriter::write_frame() {
  if (written_ == 0) write(start_);
  const std::string seal = seal_.seal(frame_, answered_);
  write(bytes_of(static_cast<std::uint32_t>(frame_.size())));
  write(frame_);
  write(seal);
  frame_.clear();
}

void FrameWriter::write(std::string_view bytes) {
  if (!output_.write(bytes.data(), static_cast<std::streamsize>(bytes.size()))) {
    fail_system(kind_.write_error, store_, std::string("write ").append(kind_.name));
  }
  written_ += bytes.size();
}

FrameReader::FrameReader(FrameReader& original, Spool& spool)
    : input_(original.input_),
      kind_(original.kind_),
      store_(original.store_),
      frame_(original.unread_),
      unread_(frame_),
      answered_(original.answered_),
      original_(&original),
      spool_(&spool),
      seal_(original.seal_),
      read_(original.read_) {
  original.spool_ = &spool;
}

void FrameReader::check_magic() {
  read(frame_, kind_.magic.size());
  if (frame_.starts_with(kind_.magic.substr(0, kind_.magic.size() - 1))) {
    const char version = frame_.back();
    if (version == kEncrypted) {
      unlock();
      return;
    }
    if (version >= kind_.oldest_version && version <= kind_.magic.back()) {
      if (keys_.master || keys_.secret) {
        refuse("is not encrypted, so anybody could have written it", Errc::not_encrypted);
      }
      return;
    }
    refuse(version > 0 && version < kind_.oldest_version
               ? "comes from an older release of Coppice; upgrade the other end"
               : "is damaged, or has a newer format than this build reads");
  }
  refuse("is not one: it starts with " + quote(frame_) + ", and not as " +
         std::string(kind_.writer) + " writes it");
}

void FrameReader::unlock() {
  crypto::require_cipher(store_);
  if (!keys_.master && !keys_.secret) {
    refuse("is encrypted, and no secret was given", Errc::missing_secret);
  }
  read(frame_, sizeof(FrameSeal::Header));
  const auto header = load<FrameSeal::Header>(frame_.data());
  const auto opens = [&](const std::shared_ptr<const crypto::MasterKey>& master) {
    if (!master) return false;
    seal_ = {master, header, kind_.magic};
    key_ = {master, header.slot};
    return seal_.open(std::span(frame_).first(0), header.tag.data(), {});
  };
  if (opens(keys_.master) ||
      (keys_.secret && opens(crypto::MasterKey::unwrap(header.slot, *keys_.secret)))) {
    return;
  }
  refuse(keys_.secret ? "is encrypted with another secret than the one given, or is damaged"
                      : "has another master key than the store, or is damaged",
         Errc::wrong_secret);
}

std::uint64_t FrameReader::take_number(std::uint64_t most) {
  std::uint64_t number = 0;
  for (unsigned shift = 0; shift < 64; shift += 7) {
    const auto byte = static_cast<unsigned char>(take(1)[0]);
    number |= std::uint64_t{byte & 0x7FU} << shift;
    if (number > most) break;
    if (byte < 0x80) return number;
  }
  refuse_as_malformed();
}

void FrameReader::take_bytes(std::string& bytes, std::uint64_t most) {
  bytes.clear();
  // It grows with what really arrives, whatever the length claims.
  for (const std::uint64_t size = take_number(most); bytes.size() < size;) {
    bytes += take(size - bytes.size());
  }
}

void FrameReader::skip_bytes() {
  for (std::uint64_t left = take_number(); left != 0;) left -= take(left).size();
}

void FrameReader::check_frame_end() const {
  if (!unread_.empty()) refuse_as_malformed();
}

void FrameReader::refuse(std::string_view problem, Errc code) const {
  fail(code, store_,
       std::string(kind_.outcome).append(", as ").append(kind_.name).append(" ").append(problem));
}

std::string_view FrameReader::take(std::uint64_t most) {
  if (unread_.empty()) {
    if (read_ == 0) check_magic();
    read(frame_, sizeof(std::uint32_t));
    const std::size_t size = load<std::uint32_t>(frame_.data());
    if (size == 0 || size > kLongestFrame) refuse("is damaged: a frame has an impossible length");
    read(frame_, size + seal_.size());
    if (!seal_.open(std::span(frame_).first(size), &frame_[size], answered_)) {
      refuse("is damaged: a frame fails its checksum");
    }
    unread_ = std::string_view(frame_).substr(0, size);
  }
  const std::string_view part = unread_.substr(0, most);
  unread_.remove_prefix(part.size());
  return part;
}

void FrameReader::read(std::string& into, std::size_t size) {
  into.resize(size);
  if (original_ != nullptr) {
    if (size > spool_->size() - spool_taken_) refuse_as_malformed();
    spool_->read(std::exchange(spool_taken_, spool_taken_ + size), into);
  } else if (!input_.read(into.data(), static_cast<std::streamsize>(size))) {
    if (input_.bad()) fail_system(EIO, store_, std::string("read ").append(kind_.name));
    refuse("is cut short");
  } else if (spool_ != nullptr) {
    spool_->append(into);
  }
  read_ += size;
}

}  // namespace coppice
