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

#include "coppice/error.hpp"
#include "copy/frame_seal.hpp"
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

/// What a reader has, to open an encrypted stream. One that has either refuses a plain stream, as
/// anybody could have written that.
struct StreamKeys {
  std::shared_ptr<const crypto::MasterKey> master;  ///< It is tried first.
  std::optional<Secret> secret;
};

class FrameWriter {
 public:
  /// Errors name `store`. The stream is encrypted if there is a key.
  FrameWriter(std::ostream& output, const StreamKind& kind, std::string_view store,
              const std::optional<crypto::WrappedKey>& key = {});

  /// Empty unless the stream is encrypted.
  [[nodiscard]] std::string_view id() const { return seal_.id(); }
  /// Makes the frames from here on valid only as an answer to the stream with that id.
  void answer(std::string_view id) { answered_ = id; }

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
  std::string start_;
  std::string answered_;
  std::string frame_;
  FrameSeal seal_;
  std::uint64_t written_ = 0;
};

/// Reads no further than the frame that it needs, so another increment may follow in the stream.
class FrameReader {
 public:
  static constexpr std::uint64_t kAny = std::numeric_limits<std::uint64_t>::max();

  FrameReader(std::istream& input, const StreamKind& kind, std::string_view store,
              StreamKeys keys = {})
      : input_(input), kind_(kind), store_(store), keys_(std::move(keys)) {}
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

  /// The key of an encrypted stream, once something has been taken from it.
  [[nodiscard]] const std::optional<crypto::WrappedKey>& key() const { return key_; }

  /// See `FrameWriter`. The id is known once something has been taken.
  [[nodiscard]] std::string_view id() const { return seal_.id(); }
  void expect_answer_to(std::string_view id) { answered_ = id; }

  /// Throws `code`, with the stream's name before `problem`.
  [[noreturn]] void refuse(std::string_view problem, Errc code = Errc::invalid_argument) const;
  [[noreturn]] void refuse_as_malformed() const { refuse("is malformed"); }

 private:
  void check_magic();
  void unlock();
  void read(std::string& into, std::size_t size);

  std::istream& input_;
  const StreamKind& kind_;
  std::string_view store_;
  StreamKeys keys_;
  std::optional<crypto::WrappedKey> key_;
  std::string frame_;
  std::string_view unread_;
  std::string answered_;
  FrameReader* original_ = nullptr;
  Spool* spool_ = nullptr;  ///< This reads it if there is an original, and otherwise fills it.
  std::uint64_t spool_taken_ = 0;
  FrameSeal seal_;
  std::uint64_t read_ = 0;
};

}  // namespace coppice
