#include "lmdb/reader_list.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <set>

#include "lmdb/txn.hpp"

namespace coppice::lmdb {
namespace {

std::string reader_line(std::uint32_t process, std::thread::id thread, const std::string& commit) {
  constexpr std::size_t kPidWidth = 10;
  const auto number = std::bit_cast<std::uintptr_t>(thread);
  std::array<char, 2 * sizeof number> hex{};
  char* const hex_end = std::to_chars(hex.data(), hex.data() + hex.size(), number, 16).ptr;
  const std::string pid = std::to_string(process);
  std::string line(kPidWidth - pid.size(), ' ');
  return line.append(pid).append(" ").append(hex.data(), hex_end).append(" ").append(commit) + '\n';
}

}  // namespace

std::vector<std::string> reader_lines(const Environment& env) {
  if (!env.is_open() || has_any(env.flags(), MDB_NOLOCK)) return {"(no reader locks)\n"};
  std::vector<std::string> lines{"    pid     thread     txnid\n"};
  std::vector<ReaderInfo> pins = raw::list_readers(env.db());
  const std::uint32_t process = os::process_id();
  const bool has_slot_for_each_thread = !has_any(env.flags(), MDB_NOTLS);

  // Only this environment's readers are known by their threads. The rest are known by their pins.
  std::set<std::thread::id> listed;
  env.readers().for_each([&](const Txn& txn) {
    if (!txn.is_active() || txn.is_inherited()) return;
    const auto pin = std::ranges::find_if(pins, [&](const ReaderInfo& other) {
      return other.process == process && other.commit == txn.id();
    });
    if (pin != pins.end()) pins.erase(pin);
    lines.push_back(reader_line(process, txn.thread(), std::to_string(txn.id())));
    listed.insert(txn.thread());
  });
  env.readers().for_each([&](const Txn& txn) {
    const bool is_idle_slot = has_slot_for_each_thread
                                  ? !txn.is_inherited() && !os::has_thread_ended(txn.thread_id()) &&
                                        listed.insert(txn.thread()).second
                                  : txn.is_reset();
    if (is_idle_slot) lines.push_back(reader_line(process, txn.thread(), "-"));
  });
  for (const ReaderInfo& pin : pins) {
    lines.push_back(reader_line(pin.process.value_or(0), {}, std::to_string(pin.commit)));
  }
  if (lines.size() == 1) return {"(no active readers)\n"};
  return lines;
}

}  // namespace coppice::lmdb
