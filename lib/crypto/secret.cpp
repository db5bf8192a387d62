#include "coppice/secret.hpp"

#include <algorithm>
#include <locale>

#include "crypto/master_key.hpp"
#include "os/failure.hpp"

namespace coppice {
namespace {

constexpr std::size_t kLongestFile = std::size_t{64} << 10U;

/// Whether the bytes are UTF-8 with no control characters but those of lines.
bool is_text(std::string_view bytes) {
  using Utf8 = std::codecvt<char32_t, char8_t, std::mbstate_t>;
  const auto* const start = reinterpret_cast<const char8_t*>(bytes.data());
  std::mbstate_t state{};
  const int valid = std::use_facet<Utf8>(std::locale::classic())
                        .length(state, start, start + bytes.size(), bytes.size());
  const auto is_control = [](unsigned char c) {
    return c < ' ' && c != '\t' && c != '\n' && c != '\r';
  };
  return static_cast<std::size_t>(valid) == bytes.size() && std::ranges::none_of(bytes, is_control);
}

/// Leaves out what an editor or `echo` adds to a passphrase. It works in place.
std::string_view as_typed(std::span<char> text) {
  const auto removed = std::ranges::remove(text, '\r');
  std::string_view typed(text.data(), text.size() - removed.size());
  if (typed.starts_with("\xEF\xBB\xBF")) typed.remove_prefix(3);
  return typed.substr(0, typed.find_last_not_of('\n') + 1);
}

}  // namespace

crypto::SecretState::SecretState(std::string_view bytes, bool is_raw_key)
    : memory(os::Mapping::secret("a secret", bytes.size())),
      size(bytes.size()),
      is_key(is_raw_key) {
  bytes.copy(memory.data(), size);
}

Secret Secret::passphrase(std::string_view text) {
  if (text.empty()) fail(Errc::invalid_argument, "coppice", "a passphrase cannot be empty");
  return reporting_no_memory(
      "coppice", [&] { return Secret(std::make_shared<crypto::SecretState>(text, false)); });
}

Secret Secret::key(std::string_view bytes) {
  if (bytes.size() != kKeySize) {
    fail(Errc::invalid_argument, "coppice",
         "a raw key has 32 bytes, not " + std::to_string(bytes.size()));
  }
  return reporting_no_memory(
      "coppice", [&] { return Secret(std::make_shared<crypto::SecretState>(bytes, true)); });
}

Secret Secret::from_file(const std::filesystem::path& path) {
  const os::File file(path, path, os::Open::read_stream);
  const crypto::Hidden<std::array<char, kLongestFile + 1>> room;
  std::size_t size = 0;
  while (const std::size_t count = file.read_next(std::span(*room).subspan(size))) {
    size += count;
    if (size > kLongestFile) {
      fail(Errc::invalid_argument, file.name(), "has over 64 KiB, so it is no secret");
    }
  }
  std::string_view bytes(room->data(), size);
  if (is_text(bytes)) {
    bytes = as_typed(std::span(*room).first(size));
  } else if (size == kKeySize) {
    return key(bytes);
  } else if (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF")) {
    fail(Errc::invalid_argument, file.name(), "is UTF-16 text; save the passphrase as UTF-8");
  }
  if (bytes.empty()) fail(Errc::invalid_argument, file.name(), "is empty, so it holds no secret");
  return passphrase(bytes);
}

}  // namespace coppice
