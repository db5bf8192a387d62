#include "support/damage/recorded_source.hpp"

#include <sstream>
#include <stdexcept>

#include "coppice/error.hpp"
#include "page/bytes.hpp"
#include "page/checksum.hpp"
#include "support/link.hpp"

namespace coppice::test {
namespace {

constexpr std::size_t kMagicBytes = 8;

void put_every(WriteTxn& txn, std::uint32_t stride, const std::string& value) {
  for (std::uint32_t number = 0; number < 200; number += stride) {
    const std::string key = "key" + std::to_string(number);
    txn.table().put(key, value);
    txn.table("integers", {.key_order = order::integer}).put(bytes_of(number), value);
    txn.table("compressed", {.key_order = order::from_end, .compress_prefixes = true})
        .put(key, value);
    txn.table("multimap", {.duplicates = Duplicates::fixed_width}).put(value, bytes_of(number));
  }
}

std::vector<std::string> frames_in(std::string_view stream) {
  std::vector<std::string> frames;
  for (stream.remove_prefix(kMagicBytes); !stream.empty();) {
    const std::size_t size = load<std::uint32_t>(stream.data());
    frames.emplace_back(stream.substr(sizeof(std::uint32_t), size));
    stream.remove_prefix(sizeof(std::uint32_t) + size + sizeof(std::uint64_t));
  }
  return frames;
}

}  // namespace

RecordedSource::RecordedSource() {
  Database source = Database::open(dir_ / "source");
  const auto commit = [&](const std::function<void(WriteTxn&)>& change) {
    source.write(change);
    commits_.insert(source.read(contents_of));
  };
  commit([](WriteTxn& txn) { put_every(txn, 1, "first"); });
  run_link(source, dir_ / "copy");
  stale_copy_ = read_file(dir_ / "copy");
  commit([](WriteTxn& txn) { put_every(txn, 90, "second"); });

  std::stop_source stop;
  const auto go_on = [&](const ReplicationStatus& /*status*/) {
    if (commits_.size() == 2) {
      commit([](WriteTxn& txn) {
        put_every(txn, 150, "third");
        txn.table("multimap").erase("second");
      });
    } else if (commits_.size() == 3) {
      commit([](WriteTxn& txn) {
        txn.drop_table("integers");
        txn.table("new").put("large", std::string(1500, 'v'));
      });
    } else {
      stop.request_stop();
    }
  };
  stream_ = run_link(source, dir_ / "copy", {.stop = stop.get_token(), .report = go_on}).sent;
}

std::string RecordedSource::forge(Choices& choices) const {
  std::vector<std::string> frames = frames_in(stream_);
  for (std::uint64_t left = 1 + choices.below(4); left != 0; --left) {
    std::string& frame = frames[choices.below(frames.size())];
    const std::size_t at = choices.below(frame.size() + 1);
    std::string bytes(choices.below(4), '\0');
    for (char& byte : bytes) {
      byte = static_cast<char>(choices.below(choices.below(2) == 0 ? 9 : 256));
    }
    frame.replace(at, choices.below(2) == 0 ? bytes.size() : choices.below(20), bytes);
  }
  std::string stream = stream_.substr(0, kMagicBytes);
  std::uint64_t chain = 0;
  for (const std::string& frame : frames) {
    chain = checksum(frame, chain);
    stream.append(bytes_of(static_cast<std::uint32_t>(frame.size()))).append(frame);
    stream.append(bytes_of(chain));
  }
  return stream;
}

RecordedSource::Outcome RecordedSource::play(const std::string& stream) const {
  const std::string path = dir_ / "played";
  write_file(path, stale_copy_);
  std::istringstream input(stream);
  std::ostringstream answers;
  Outcome outcome;
  try {
    receive(path, input, answers, {.store = {.exclusive = true}});
  } catch (const Error& error) {
    if (error.code() == Errc::corrupt) throw;
    outcome.error = error.what();
  }
  const Database copy = Database::open(path, {.immutable = true});
  const VerifyReport report = copy.verify();
  if (!report.ok()) throw std::runtime_error(report.faults.front().message);
  outcome.is_at_whole_commit = commits_.contains(copy.read(contents_of));
  return outcome;
}

}  // namespace coppice::test
