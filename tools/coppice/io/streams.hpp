// Our files as standard streams, for the library's backups. A stream passes on what these throw
// only if it is set to throw on `badbit`.
#pragma once

#include <cstdint>
#include <streambuf>
#include <vector>

#include "io/file.hpp"
#include "io/output.hpp"

namespace coppice::command {

class InputBuffer final : public std::streambuf {
 public:
  explicit InputBuffer(const File& file) : file_(file), chunk_(std::size_t{64} << 10U) {}

  [[nodiscard]] std::uint64_t bytes_read() const { return bytes_read_; }
  /// What the next read of the stream will start with, as far as that has arrived.
  [[nodiscard]] std::string_view start() {
    sgetc();
    return {gptr(), egptr()};
  }

 protected:
  int_type underflow() override {
    const std::size_t count = file_.read(chunk_);
    bytes_read_ += count;
    setg(chunk_.data(), chunk_.data(), chunk_.data() + count);
    return count == 0 ? traits_type::eof() : traits_type::to_int_type(chunk_.front());
  }

 private:
  const File& file_;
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

}  // namespace coppice::command
