#include "support/damage/forgery.hpp"

#include <array>

#include "support/damage/image.hpp"

namespace coppice::test {
namespace {

void mutate(std::string& image, Choices& choices) {
  const std::size_t page = choices.one_in(6) ? 0 : choices.below(image.size() / kMinPageSize);
  // Headers, slots and the last cells say the most.
  static constexpr std::array<std::size_t, 4> kReaches = {48, 128, 512, kMinPageSize};
  const std::size_t distance = choices.below(choices.among(kReaches));
  char& byte =
      image[(page * kMinPageSize) + (choices.one_in(3) ? kMinPageSize - 1 - distance : distance)];
  byte = static_cast<char>(choices.one_in(2) ? byte + 1 - (2 * static_cast<int>(choices.below(2)))
                                             : static_cast<int>(choices.below(256)));
}

template <class Action>
void bearing_errors(Action&& action) {
  try {
    action();
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): any such error is a fair answer.
  }
}

std::vector<std::string> all_names(const Transaction& txn) {
  std::vector<std::string> names = txn.table_names();
  names.emplace_back();
  return names;
}

void read_all(const Table& table) {
  std::string copy;
  std::ignore = table.stats();
  for (const Record record : table.range().reversed()) copy = record.value;
  Cursor cursor = table.cursor();
  for (std::uint64_t rank = 0; cursor.seek_rank(rank); rank += 1 + (table.size() / 16)) {
    copy = cursor.key();
    std::array<std::optional<std::string_view>, 1> value;
    table.get_many(std::array{std::string_view(copy)}, value);
    std::ignore = table.get(copy);
    std::ignore = table.equal_range(copy).count();
    cursor.next_key();
    cursor.previous_key();
  }
}

void change_all(MutableTable table) {
  std::vector<Pair> records;
  for (const auto [key, value] : table) records.emplace_back(key, value);
  for (std::size_t i = 0; i < records.size(); ++i) {
    const auto& [key, value] = records[i];
    if (i < records.size() / 3) {
      table.erase(key, value);
    } else if (i % 3 == 0) {
      table.put(table.options().key_order == order::integer ? key : key + 'x',
                records[i / 2].second);
    }
  }
  if (!records.empty()) table.erase(table.range(records[records.size() * 3 / 4].first));
}

}  // namespace

Forgery::Forgery() {
  write_sample_store(dir_ / "original.db");
  original_ = read_file(dir_ / "original.db");
  // The first slot is the one that is changed, so it must be that of the newest commit.
  for (std::size_t slot = 1; slot < kMetaSlots; ++slot) {
    require(original_.compare(32, 96, original_, (slot * kMetaSize) + 32, 96) == 0,
            "the store is not sealed");
  }
}

bool Forgery::forge_and_use(Choices& choices) const {
  const std::string path = dir_ / "forged.db";
  std::string image = original_;
  for (std::uint64_t left = 1 + choices.below(8); left > 0; --left) mutate(image, choices);
  forge_checksums(image);
  write_file(path, image);
  std::filesystem::remove(dir_ / "out.db");
  const std::uint64_t finale = choices.below(8);
  if (finale == 0) {
    bearing_errors([&] {
      salvage(path, dir_ / "out.db");
      require_sound(Database::open(dir_ / "out.db", {.immutable = true}));
    });
  }

  bool is_sound = false;
  bearing_errors([&] {
    Database db = Database::open(
        path, {.durability = Durability::relaxed, .comparators = test_comparators()});
    is_sound = db.verify().ok();
    bearing_errors([&] { std::ignore = page_map(db); });
    bearing_errors(
        [&] { diff(db.begin_read("first"), db.begin_read(), [](const Change& /*change*/) {}); });
    for (const std::string& name : all_names(db.begin_read())) {
      bearing_errors([&] { db.read([&](const ReadTxn& txn) { read_all(txn.table(name)); }); });
      bearing_errors([&] { db.write([&](WriteTxn& txn) { change_all(txn.table(name)); }); });
    }
    if (finale == 1) db.restore_snapshot("first");
    if (finale == 2 && db.drop_snapshot("first")) db.compact();
    if (is_sound) require_sound(db);
  });
  return is_sound;
}

}  // namespace coppice::test
