// Our files as standard streams, for the library's backups and replication. A stream passes on
// what these throw only if it is set to throw on `badbit`.
#pragma once

#include <cstdint>
#include <istream>
#include <ostream>
#include <streambuf>
#include <vector>

#include "io/file.hpp"
#include "io/output.hpp"

namespace coppice::command {

class InputBuffer final : public std::streambuf {
 public:
  explicit InputBuffer(const os::File& file) : file_(file), chunk_(std::size_t{64} << 10U) {}

  [[nodiscard]] std::uint64_t bytes_read() const { return bytes_read_; }
  /// What the next read of the stream will start with, as far as that has arrived.
  [[nodiscard]] std::string_view start() {
    static_cast<void>(sgetc());
    return {gptr(), egptr()};
  }

 protected:
  int_type underflow() override {
    const std::size_t count = file_.read_next(chunk_);
    bytes_read_ += count;
    setg(chunk_.data(), chunk_.data(), chunk_.data() + count);
    return count == 0 ? traits_type::eof() : traits_type::to_int_type(chunk_.front());
  }

 private:
  const os::File& file_;
  std::vector<char> chunk_;
  std::uint64_t bytes_read_ = 0;
};

class OutputBuffer final : public std::streambuf {
 public:
  explicit OutputBuffer(Output& output) : output_(output) {}

 protected:
  std::streamsize xsputn(const char* bytes, std::streamsize count) override {
    output_.write({bytes, static_cast<std::size_t>(count)});
    return count;
  }

  int_type overflow(int_type c) override {
    const char byte = traits_type::to_char_type(c);
    if (c != traits_type::eof()) xsputn(&byte, 1);
    return traits_type::not_eof(c);
  }

 private:
  Output& output_;
};

/// One end of a conversation. If the other end has gone, writing fails as on any stream, and does
/// not end the command quietly.
class FileStreams final : private std::streambuf {
 public:
  FileStreams(const os::File& input, const os::File& output) : input_(input), output_(output) {
    in_.exceptions(std::ios::badbit);
  }

  [[nodiscard]] std::istream& in() { return in_; }
  [[nodiscard]] std::ostream& out() { return out_; }

 private:
  std::streamsize xsputn(const char* bytes, std::streamsize count) override {
    constexpr std::size_t kLargestWrite = std::size_t{64} << 10U;
    unwritten_.append(bytes, static_cast<std::size_t>(count));
    if (unwritten_.size() >= kLargestWrite) sync();
    return count;
  }

  int sync() override {
    write_all(output_, unwritten_);
    unwritten_.clear();
    return 0;
  }

  InputBuffer input_;
  const os::File& output_;
  std::string unwritten_;
  std::istream in_{&input_};
  std::ostream out_{this};
};

}  // namespace coppice::command
