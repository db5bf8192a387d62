#include "space/free_list_change.hpp"

#include <array>

namespace coppice {
namespace {

/// Visits the numbers that follow a change's kind, in order.
template <class Change, class Visit>
void for_each_field(Change& change, Visit&& visit) {
  const auto each = [&](auto&... fields) { (visit(fields), ...); };
  switch (change.kind) {
    case FreeListOp::resize: each(change.extent.first.value); break;
    case FreeListOp::take: each(change.extent.first.value, change.extent.count); break;
    case FreeListOp::retire:
      each(change.extent.first.value, change.extent.count, change.commit.value);
      break;
    case FreeListOp::hold:
    case FreeListOp::release: each(change.commit.value); break;
    case FreeListOp::retain: each(change.commit.value, change.until.value); break;
  }
}

/// Reads LEB128 numbers of at most seven bytes, so that sums of what it reads cannot overflow.
struct NumberReader {
  std::uint64_t take() {
    std::uint64_t number = 0;
    for (unsigned shift = 0; shift < 49 && at != end; shift += 7) {
      const auto byte = static_cast<unsigned char>(*at++);
      number |= std::uint64_t{byte & 0x7FU} << shift;
      if (byte < 0x80) return number;
    }
    has_failed = true;
    return 0;
  }

  const char* at;
  const char* end;
  bool has_failed = false;
};

}  // namespace

void append_change(std::string& log, const FreeListChange& change) {
  std::array<char, 32> bytes;  // A kind, and up to three numbers of ten bytes.
  char* end = bytes.data();
  *end++ = static_cast<char>(change.kind);
  for_each_field(change, [&](std::uint64_t number) {
    for (; number >= 0x80; number >>= 7U) *end++ = static_cast<char>(number | 0x80U);
    *end++ = static_cast<char>(number);
  });
  log.append(bytes.data(), static_cast<std::size_t>(end - bytes.data()));
}

[[gnu::flatten]] bool take_change(std::string_view& log, FreeListChange& change) {
  NumberReader numbers{log.data(), log.data() + log.size()};
  const std::uint64_t kind = numbers.take();
  if (kind == 0 || kind > static_cast<std::uint64_t>(FreeListOp::retain)) return false;
  change = {.kind = static_cast<FreeListOp>(kind)};
  for_each_field(change, [&](std::uint64_t& field) { field = numbers.take(); });
  log = {numbers.at, numbers.end};
  return !numbers.has_failed;
}

}  // namespace coppice
