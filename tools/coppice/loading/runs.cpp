#include "loading/runs.hpp"

#include <algorithm>
#include <utility>

namespace coppice::command {
namespace {

template <class Value>
std::string_view bytes_of(const Value& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

class MemoryRun final : public Run {
 public:
  MemoryRun(std::string_view encoded, std::span<const SortEntry> entries)
      : encoded_(encoded), entries_(entries) {}

  std::optional<SortRecord> next() override {
    constexpr std::size_t kAhead = 12;
    if (entries_.empty()) return std::nullopt;
    if (entries_.size() > kAhead) {
      const char* const coming = &encoded_[entries_[kAhead].offset];
      __builtin_prefetch(coming);
      __builtin_prefetch(std::min(coming + 64, &encoded_.back()));
    }
    const SortRecord record(&encoded_[entries_.front().offset]);
    entries_ = entries_.subspan(1);
    return record;
  }

 private:
  std::string_view encoded_;
  std::span<const SortEntry> entries_;
};

class FileRun final : public Run {
 public:
  FileRun(const Spool& spill, Stretch stretch, std::size_t buffer_bytes)
      : spill_(spill), left_(stretch), capacity_(std::max(buffer_bytes, kLeastBuffer)) {}

  std::optional<SortRecord> next() override {
    if (left_.size == 0) return std::nullopt;
    if (!has_whole_record()) fill(capacity_);
    if (!has_whole_record()) fill(SortRecord(unread_.data()).bytes().size());
    const SortRecord record(unread_.data());
    const std::size_t size = record.bytes().size();
    unread_.remove_prefix(size);
    left_ = {left_.offset + size, left_.size - size};
    return record;
  }

 private:
  static constexpr std::size_t kLeastBuffer = std::size_t{32} << 10U;

  void fill(std::size_t most) {
    buffer_.resize(std::min<std::uint64_t>(most, left_.size));
    spill_.read(left_.offset, buffer_);
    unread_ = buffer_;
  }

  [[nodiscard]] bool has_whole_record() const {
    return unread_.size() >= sizeof(SortRecord::Header) &&
           unread_.size() >= SortRecord(unread_.data()).bytes().size();
  }

  const Spool& spill_;
  Stretch left_;
  std::size_t capacity_;
  std::string buffer_;
  std::string_view unread_;
};

class MergedRun final : public Run {
 public:
  MergedRun(std::vector<std::unique_ptr<Run>> runs, RecordOrder order)
      : runs_(std::move(runs)), order_(order) {
    for (std::size_t run = 0; run < runs_.size(); ++run) {
      if (const std::optional<Front> front = next_front(run)) heap_.push_back(*front);
    }
    for (std::size_t at = heap_.size(); at-- > 0;) sift_down(at);
  }

  std::optional<SortRecord> next() override {
    if (std::exchange(started_, true) && !heap_.empty()) replace_least();
    if (heap_.empty()) return std::nullopt;
    return heap_.front().record;
  }

 private:
  struct Front {
    RecordOrder::Head head;
    SortRecord record;
    std::size_t run;
  };

  std::optional<Front> next_front(std::size_t run) {
    const std::optional<SortRecord> record = runs_[run]->next();
    if (!record) return std::nullopt;
    return Front{order_.head(record->record().key), *record, run};
  }

  void replace_least() {
    if (const std::optional<Front> front = next_front(heap_.front().run)) {
      heap_.front() = *front;
    } else {
      heap_.front() = heap_.back();
      heap_.pop_back();
    }
    sift_down(0);
  }

  [[nodiscard]] bool is_before(const Front& a, const Front& b) const {
    if (a.head != b.head) return a.head < b.head;
    const std::strong_ordering side = order_.compare(a.record.record(), b.record.record());
    return std::is_eq(side) ? a.run < b.run : std::is_lt(side);
  }

  /// Unlike a pop and a push, this stops at once while one run stays in the lead.
  void sift_down(std::size_t at) {
    for (std::size_t child = (2 * at) + 1; child < heap_.size(); child = (2 * at) + 1) {
      if (child + 1 < heap_.size() && is_before(heap_[child + 1], heap_[child])) ++child;
      if (!is_before(heap_[child], heap_[at])) return;
      std::swap(heap_[at], heap_[child]);
      at = child;
    }
  }

  std::vector<std::unique_ptr<Run>> runs_;
  RecordOrder order_;
  std::vector<Front> heap_;
  bool started_ = false;
};

}  // namespace

void SortRecord::append(std::string& bytes, const Record& record, std::uint64_t line,
                        const RecordOrder& order, Spool& spill) {
  constexpr std::size_t kLongestInRun = 16384;
  constexpr std::uint32_t kLastLine = 0x7FFFFFFF;
  const bool is_long = record.value.size() > kLongestInRun && !order.is_multimap();
  const Stretch stretch{spill.size(), record.value.size()};
  if (is_long) spill.append(record.value);
  const std::string_view value = is_long ? bytes_of(stretch) : record.value;
  Header header{static_cast<std::uint16_t>(record.key.size()),
                static_cast<std::uint16_t>(value.size())};
  header.line = (line <= kLastLine ? line : 0) & kLastLine;
  header.is_indirect = is_long ? 1 : 0;
  bytes.append(bytes_of(header)).append(record.key).append(value);
}

Record SortRecord::decode(const Spool& spill, std::string& room) const {
  const Record encoded = record();
  if (header().is_indirect == 0) return encoded;
  Stretch stretch;
  std::memcpy(&stretch, encoded.value.data(), sizeof stretch);
  room.resize(stretch.size);
  spill.read(stretch.offset, room);
  return {encoded.key, room};
}

std::unique_ptr<Run> run_in_memory(std::string_view encoded, std::span<const SortEntry> entries) {
  return std::make_unique<MemoryRun>(encoded, entries);
}

std::unique_ptr<Run> run_in_file(const Spool& spill, Stretch stretch, std::size_t buffer_bytes) {
  return std::make_unique<FileRun>(spill, stretch, buffer_bytes);
}

std::unique_ptr<Run> merge_runs(std::vector<std::unique_ptr<Run>> runs, RecordOrder order) {
  if (runs.size() == 1) return std::move(runs.front());
  return std::make_unique<MergedRun>(std::move(runs), order);
}

}  // namespace coppice::command
