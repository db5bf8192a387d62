// A byte stream cut into checksummed frames, so that no damaged byte is ever acted on.
#pragma once

#include <cerrno>
#include <cstdint>
#include <iosfwd>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "file/spool.hpp"
#include "page/bytes.hpp"

namespace coppice {

/// What a stream starts with, and how messages speak of it.
struct StreamKind {
  std::string_view magic;  ///< The last byte is the version.
  std::string_view name;
  std::string_view outcome;  ///< What becomes of the store if the stream is refused.
  std::string_view writer;
  char oldest_version = magic.back();  ///< That can be read.
  int write_error = EIO;  ///< A stream that fails does not say why. This is the likeliest cause.
};

/// Each frame's checksum is seeded with the one before, so frames cannot be lost or reordered.
class FrameWriter {
 public:
  /// Errors name `store`.
  FrameWriter(std::ostream& output, const StreamKind& kind, std::string_view store)
      : output_(output), kind_(kind), store_(store) {}

  void put_number(std::uint64_t number);
  /// With their length.
  void put_bytes(std::string_view bytes);
  /// Bytes whose length has been put as a number.
  void append(std::string_view bytes);
  template <class Value>
  void put_value(const Value& value) {
    put_bytes(bytes_of(value));
  }
  /// Ends the frame, which is not empty, and flushes the stream.
  void flush();

  /// How many have been written.
  [[nodiscard]] std::uint64_t bytes() const { return written_; }

 private:
  void write_frame();
  void write(std::string_view bytes);

  std::ostream& output_;
  const StreamKind& kind_;
  std::string_view store_;
  std::string frame_;
  std::uint64_t chain_ = 0;
  std::uint64_t written_ = 0;
};

/// Reads no further than the frame that it needs, so another increment may follow in the stream.
class FrameReader {
 public:
  static constexpr std::uint64_t kAny = std::numeric_limits<std::uint64_t>::max();

  FrameReader(std::istream& input, const StreamKind& kind, std::string_view store)
      : input_(input), kind_(kind), store_(store) {}
  /// While this lives, `original` keeps in `spool` all that it reads, for this to read again.
  FrameReader(FrameReader& original, Spool& spool);
  FrameReader(const FrameReader&) = delete;
  FrameReader& operator=(const FrameReader&) = delete;
  ~FrameReader() {
    if (original_ != nullptr) original_->spool_ = nullptr;
  }

  /// A number above `most`, or more bytes than that, is malformed.
  [[nodiscard]] std::uint64_t take_number(std::uint64_t most = kAny);
  void take_bytes(std::string& bytes, std::uint64_t most = kAny);
  /// The next bytes of a string whose length has been taken: at least one, and up to `most`.
  [[nodiscard]] std::string_view take(std::uint64_t most);
  void skip_bytes();
  template <class Value>
  [[nodiscard]] Value take_value() {
    std::string bytes;
    take_bytes(bytes, sizeof(Value));
    if (bytes.size() != sizeof(Value)) refuse_as_malformed();
    return load<Value>(bytes.data());
  }
  /// Throws unless the writer flushed here.
  void check_frame_end() const;

  /// How many have been read.
  [[nodiscard]] std::uint64_t bytes() const { return read_; }

  /// Throws `invalid_argument`, with the stream's name before `problem`.
  [[noreturn]] void refuse(std::string_view problem) const;
  [[noreturn]] void refuse_as_malformed() const { refuse("is malformed"); }

 private:
  void check_magic();
  void read(std::string& into, std::size_t size);

  std::istream& input_;
  const StreamKind& kind_;
  std::string_view store_;
  std::string frame_;
  std::string_view unread_;
  FrameReader* original_ = nullptr;
  Spool* spool_ = nullptr;  ///< This reads it if there is an original, and otherwise fills it.
  std::uint64_t chain_ = 0;
  std::uint64_t read_ = 0;
};

}  // namespace coppice
