// A byte stream cut into checksummed frames, so that no damaged byte is ever acted on.
#pragma once

#include <cstdint>
#include <iosfwd>
#include <string>
#include <string_view>

namespace coppice {

/// Each frame's checksum is seeded with the one before, so frames cannot be lost or reordered.
class FrameWriter {
 public:
  /// Errors name `store`.
  FrameWriter(std::ostream& output, std::string_view store);

  void put_number(std::uint64_t number);
  /// With their length.
  void put_bytes(std::string_view bytes);
  /// Writes the last frame, and returns the bytes written in all.
  std::uint64_t finish();

 private:
  void append(std::string_view bytes);
  void write_frame();
  void write(std::string_view bytes);

  std::ostream& output_;
  std::string_view store_;
  std::string frame_;
  std::uint64_t chain_ = 0;
  std::uint64_t written_ = 0;
};

/// Reads no further than the frame that it needs, so another increment may follow in the stream.
class FrameReader {
 public:
  FrameReader(std::istream& input, std::string_view store);

  [[nodiscard]] std::uint64_t take_number();
  void take_bytes(std::string& bytes);
  /// Returns the bytes read in all.
  [[nodiscard]] std::uint64_t finish() const;

  /// Throws `invalid_argument`: "the increment `problem`".
  [[noreturn]] void refuse(std::string_view problem) const;

 private:
  [[nodiscard]] std::string_view take(std::uint64_t most);
  void read(std::string& into, std::size_t size);

  std::istream& input_;
  std::string_view store_;
  std::string frame_;
  std::string_view unread_;
  std::uint64_t chain_ = 0;
  std::uint64_t read_ = 0;
};

}  // namespace coppice
