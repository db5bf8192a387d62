#include "space/free_list_change.hpp"

#include <array>

namespace coppice {
namespace {

/// The numbers that follow a change's kind, in order. Null ends the list.
template <class Change>
auto fields_of(Change& change) -> std::array<decltype(&change.commit.value), 4> {
  switch (change.kind) {
    case FreeListOp::resize: return {&change.extent.first.value};
    case FreeListOp::take: return {&change.extent.first.value, &change.extent.count};
    case FreeListOp::retire:
      return {&change.extent.first.value, &change.extent.count, &change.commit.value};
    case FreeListOp::hold:
    case FreeListOp::release: return {&change.commit.value};
    case FreeListOp::retain: return {&change.commit.value, &change.until.value};
  }
  return {};
}

/// LEB128 of at most seven bytes, so that sums of what it reads cannot overflow.
std::optional<std::uint64_t> take_number(std::string_view& log) {
  std::uint64_t number = 0;
  for (unsigned shift = 0; shift < 49 && !log.empty(); shift += 7) {
    const auto byte = static_cast<unsigned char>(log.front());
    log.remove_prefix(1);
    number |= std::uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return number;
  }
  return std::nullopt;
}

}  // namespace

void append_change(std::string& log, const FreeListChange& change) {
  std::array<char, 32> bytes;  // A kind, and up to three numbers of ten bytes.
  char* end = bytes.data();
  *end++ = static_cast<char>(change.kind);
  for (const std::uint64_t* field : fields_of(change)) {
    if (field == nullptr) break;
    std::uint64_t number = *field;
    for (; number >= 0x80; number >>= 7U) *end++ = static_cast<char>(number | 0x80U);
    *end++ = static_cast<char>(number);
  }
  log.append(bytes.data(), static_cast<std::size_t>(end - bytes.data()));
}

std::optional<FreeListChange> take_change(std::string_view& log) {
  const std::optional<std::uint64_t> kind = take_number(log);
  if (!kind || *kind == 0 || *kind > static_cast<std::uint64_t>(FreeListOp::retain))
    return std::nullopt;
  FreeListChange change{.kind = static_cast<FreeListOp>(*kind)};
  for (std::uint64_t* field : fields_of(change)) {
    if (field == nullptr) break;
    const std::optional<std::uint64_t> number = take_number(log);
    if (!number) return std::nullopt;
    *field = *number;
  }
  return change;
}

}  // namespace coppice
