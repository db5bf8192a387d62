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

}  // namespace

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
  if (written_ == 0) write(kind_.magic);
  chain_ = checksum(frame_, chain_);
  write(bytes_of(static_cast<std::uint32_t>(frame_.size())));
  write(frame_);
  write(bytes_of(chain_));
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
      original_(&original),
      spool_(&spool),
      chain_(original.chain_),
      read_(original.read_) {
  original.spool_ = &spool;
}

void FrameReader::check_magic() {
  read(frame_, kind_.magic.size());
  if (frame_.starts_with(kind_.magic.substr(0, kind_.magic.size() - 1))) {
    const char version = frame_.back();
    if (version >= kind_.oldest_version && version <= kind_.magic.back()) return;
    refuse(version > 0 && version < kind_.oldest_version
               ? "comes from an older release of Coppice; upgrade the other end"
               : "is damaged, or has a newer format than this build reads");
  }
  refuse("is not one: it starts with " + quote(frame_) + ", and not as " +
         std::string(kind_.writer) + " writes it");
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

void FrameReader::refuse(std::string_view problem) const {
  fail(Errc::invalid_argument, store_,
       std::string(kind_.outcome).append(", as ").append(kind_.name).append(" ").append(problem));
}

std::string_view FrameReader::take(std::uint64_t most) {
  if (unread_.empty()) {
    if (read_ == 0) check_magic();
    read(frame_, sizeof(std::uint32_t));
    const std::size_t size = load<std::uint32_t>(frame_.data());
    if (size == 0 || size > kLongestFrame) refuse("is damaged: a frame has an impossible length");
    read(frame_, size + sizeof chain_);
    unread_ = std::string_view(frame_).substr(0, size);
    chain_ = checksum(unread_, chain_);
    if (chain_ != load<std::uint64_t>(&frame_[size])) {
      refuse("is damaged: a frame fails its checksum");
    }
  }
  const std::string_view part = unread_.substr(0, most);
  unread_.remove_prefix(part.size());
  return part;
}

void FrameReader::read(std::string& into, std::size_t size) {
  into.resize(size);
  if (original_ != nullptr) {
    if (!spool_->take(into)) refuse_as_malformed();
  } else if (!input_.read(into.data(), static_cast<std::streamsize>(size))) {
    if (input_.bad()) fail_system(EIO, store_, std::string("read ").append(kind_.name));
    refuse("is cut short");
  } else if (spool_ != nullptr) {
    spool_->append(into);
  }
  read_ += size;
}

}  // namespace coppice
