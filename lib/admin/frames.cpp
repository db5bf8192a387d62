#include "admin/frames.hpp"

#include <istream>
#include <ostream>

#include "os/failure.hpp"
#include "page/bytes.hpp"
#include "page/checksum.hpp"

namespace coppice {
namespace {

/// The last byte is the version.
constexpr std::string_view kIncrementMagic = "CopIncr\x01";
constexpr std::size_t kLongestFrame = std::size_t{1} << 20U;

}  // namespace

FrameWriter::FrameWriter(std::ostream& output, std::string_view store)
    : output_(output), store_(store) {
  write(kIncrementMagic);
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

std::uint64_t FrameWriter::finish() {
  write_frame();
  output_.flush();
  write({});
  return written_;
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
  chain_ = checksum(frame_, chain_);
  write(bytes_of(static_cast<std::uint32_t>(frame_.size())));
  write(frame_);
  write(bytes_of(chain_));
  frame_.clear();
}

void FrameWriter::write(std::string_view bytes) {
  if (!output_.write(bytes.data(), static_cast<std::streamsize>(bytes.size()))) {
    fail_system(EIO, store_, "write its increment");
  }
  written_ += bytes.size();
}

FrameReader::FrameReader(std::istream& input, std::string_view store)
    : input_(input), store_(store) {
  read(frame_, kIncrementMagic.size());
  if (frame_ == kIncrementMagic) return;
  if (frame_.starts_with(kIncrementMagic.substr(0, kIncrementMagic.size() - 1))) {
    refuse("is damaged, or has a newer format than this build reads");
  }
  refuse("is not one: it does not start as `coppice backup --since` writes it");
}

std::uint64_t FrameReader::take_number() {
  std::uint64_t number = 0;
  for (unsigned shift = 0; shift < 64; shift += 7) {
    const auto byte = static_cast<unsigned char>(take(1)[0]);
    number |= std::uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return number;
  }
  refuse("is malformed");
}

void FrameReader::take_bytes(std::string& bytes) {
  bytes.clear();
  // It grows with what really arrives, whatever the length claims.
  for (const std::uint64_t size = take_number(); bytes.size() < size;) {
    bytes += take(size - bytes.size());
  }
}

std::uint64_t FrameReader::finish() const {
  if (!unread_.empty()) refuse("is malformed");
  return read_;
}

void FrameReader::refuse(std::string_view problem) const {
  fail(Errc::invalid_argument, store_,
       std::string("is unchanged, as the increment ").append(problem));
}

std::string_view FrameReader::take(std::uint64_t most) {
  if (unread_.empty()) {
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
  if (!input_.read(into.data(), static_cast<std::streamsize>(size))) {
    if (input_.bad()) fail_system(EIO, store_, "read the increment");
    refuse("is cut short");
  }
  read_ += size;
}

}  // namespace coppice
