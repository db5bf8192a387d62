#include "os/failure.hpp"

#include <algorithm>

namespace coppice {
namespace {

class Category final : public std::error_category {
 public:
  [[nodiscard]] const char* name() const noexcept override { return "coppice"; }

  [[nodiscard]] std::string message(int code) const override {
    switch (static_cast<Errc>(code)) {
      case Errc::corrupt: return "the store is damaged";
      case Errc::not_a_store: return "not a Coppice store";
      case Errc::unsupported_format: return "the store needs a newer Coppice";
      case Errc::invalid_argument: return "invalid argument";
      case Errc::not_found: return "no such table or snapshot";
      case Errc::already_exists: return "the name is taken";
      case Errc::missing_comparator: return "a custom order is missing";
      case Errc::stale_handle: return "the handle is no longer valid";
      case Errc::failed_transaction: return "the transaction has failed";
      case Errc::read_only: return "the database is read-only";
      case Errc::store_full: return "the store has reached its size limit";
      case Errc::timed_out: return "timed out waiting for the writer lock";
      case Errc::in_use: return "the store is in use";
      case Errc::network_file_system: return "the store is on a network file system";
      case Errc::needs_reopen: return "the database must be reopened";
      case Errc::missing_secret: return "the store is encrypted, and needs its secret";
      case Errc::wrong_secret: return "the secret is wrong";
      case Errc::not_encrypted: return "the store is not encrypted";
    }
    return "unknown error";
  }
};

}  // namespace

const std::error_category& error_category() noexcept {
  static const Category category;
  return category;
}

void fail(Errc code, std::string_view file, std::string_view message) {
  throw Error(code, std::string(file).append(": ").append(message));
}

void fail_system(int error, std::string_view file, std::string_view action) {
  const std::error_code code(error, std::generic_category());
  throw Error(code, std::string(file).append(": cannot ").append(action) + ": " + code.message());
}

void fail_corrupt(std::string_view file, std::string_view fault) { throw corruption(file, fault); }

Error corruption(std::string_view file, std::string_view fault) {
  const std::string name(file);
  return {Errc::corrupt, name + " is damaged: " + std::string(fault) +
                             "\n  recover the rest with: coppice salvage " + shell_path(file) +
                             " rescued.db"};
}

std::string quote(std::string_view bytes) {
  constexpr std::size_t kShown = 64;
  constexpr std::string_view kHex = "0123456789abcdef";
  std::string text = "\"";
  for (const char c : bytes.substr(0, kShown)) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte < ' ' || byte > '~' || c == '"' || c == '\\') {
      text.append({'\\', 'x', kHex[byte >> 4U], kHex[byte & 15U]});
    } else {
      text += c;
    }
  }
  return text.append(bytes.size() > kShown ? "\"..." : "\"");
}

std::string shell_path(std::string_view path) {
  constexpr std::string_view kPlain =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_./+,:@-";
  std::string word = (path.starts_with('-') ? "./" : "") + std::string(path);
  if (!word.empty() && word.find_first_not_of(kPlain) == std::string::npos) return word;
  // A terminal does not show every byte as it is, so all but printable ASCII go by their numbers.
  const auto is_printable = [](char c) { return c >= ' ' && c <= '~'; };
  const bool is_shown = std::ranges::all_of(word, is_printable);
  const auto digit = [](unsigned value) { return static_cast<char>('0' + (value & 7U)); };
  std::string text = is_shown ? "'" : "$'";
  for (const char c : word) {
    const unsigned byte = static_cast<unsigned char>(c);
    if (is_shown && c == '\'') {
      text += R"('\'')";
    } else if (is_shown || (is_printable(c) && c != '\'' && c != '\\')) {
      text += c;
    } else {
      text.append({'\\', digit(byte >> 6U), digit(byte >> 3U), digit(byte)});
    }
  }
  return text + '\'';
}

}  // namespace coppice
