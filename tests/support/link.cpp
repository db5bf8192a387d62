#include "support/link.hpp"

#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <iostream>
#include <stdexcept>
#include <thread>

#include "coppice/error.hpp"
#include "page/records.hpp"

namespace coppice::test {
namespace {

class SocketBuffer final : public std::streambuf {
 public:
  explicit SocketBuffer(int socket) : socket_(socket) {}

  std::string written;

 private:
  int_type underflow() override {
    const ssize_t count = ::read(socket_, chunk_.data(), chunk_.size());
    if (count <= 0) return traits_type::eof();
    setg(chunk_.data(), chunk_.data(), chunk_.data() + count);
    return traits_type::to_int_type(chunk_.front());
  }

  std::streamsize xsputn(const char* bytes, std::streamsize count) override {
    written.append(bytes, static_cast<std::size_t>(count));
    if (count == 0) return 0;
    return std::max<ssize_t>(::send(socket_, bytes, static_cast<std::size_t>(count), MSG_NOSIGNAL),
                             0);
  }

  int socket_;
  std::array<char, 4096> chunk_{};
};

/// Runs one end and closes its socket. Returns what it wrote.
template <class End>
std::string run_end(int socket, std::string& error, End&& end) {
  SocketBuffer buffer(socket);
  std::iostream stream(&buffer);
  try {
    end(stream);
  } catch (const Error& failure) {
    error = failure.what();
  }
  ::close(socket);
  return buffer.written;
}

}  // namespace

LinkResult run_link(const Database& source, const std::string& copy,
                    const ReplicateOptions& sending, const ReceiveOptions& receiving) {
  std::array<int, 2> sockets{};
  if (::socketpair(AF_UNIX, SOCK_STREAM, 0, sockets.data()) != 0) {
    throw std::runtime_error("cannot make a pair of sockets");
  }
  LinkResult result;
  std::jthread receiver([&] {
    run_end(sockets[1], result.copy_error,
            [&](std::iostream& stream) { receive(copy, stream, stream, receiving); });
  });
  result.sent = run_end(sockets[0], result.source_error, [&](std::iostream& stream) {
    result.status = replicate(source, stream, stream, sending);
  });
  receiver.join();
  return result;
}

std::string contents_of(const ReadTxn& txn) {
  std::vector<std::string> names = txn.table_names();
  names.emplace_back();
  std::string text;
  for (const std::string& name : names) {
    const Table table = txn.table(name);
    text += "\ntable " + name + ": " + describe(table.options());
    for (const auto [key, value] : table) text.append("\n").append(key).append(" ").append(value);
  }
  return text;
}

}  // namespace coppice::test
