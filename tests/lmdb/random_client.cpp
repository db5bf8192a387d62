// The random client's data, transactions, tables and calls without a cursor.

#include "lmdb/random_client.hpp"

#include <cstring>

#include "os/failure.hpp"

namespace coppice::test {
namespace {

constexpr std::string_view kNameEnding = "-table";

std::string integer_bytes(std::uint64_t number, std::size_t width) {
  std::string bytes(width, '\0');
  number *= 0x01'00'01'01;  // So that the order of the bytes is not that of the numbers.
  std::memcpy(bytes.data(), &number, std::min(width, sizeof number));
  return bytes;
}

/// Mostly short, and sometimes as long as a key can be.
std::string text_for(std::uint64_t number) {
  std::string text = std::to_string(number);
  if (number % 7 == 3) text.resize(number % 49 == 3 ? 511 : 10 + (number % 90), '.');
  return text;
}

int sign_of(int number) { return static_cast<int>(number > 0) - static_cast<int>(number < 0); }

}  // namespace

std::string table_name(std::size_t table) { return std::to_string(table).append(kNameEnding); }

bool is_table_name(std::string_view key) { return key.ends_with(kNameEnding); }

std::string describe_call(std::string_view name, std::size_t target, unsigned flags,
                          std::string_view key, std::string_view value) {
  return std::string(name) + ' ' + std::to_string(target) + " with " + std::to_string(flags) + ' ' +
         quote(key) + ' ' + quote(value);
}

Answer record_answer(int code, const MDB_val& key, const MDB_val& value) {
  if (code != MDB_SUCCESS) return {code};
  const bool is_name = is_table_name(view_of(key));
  return {code, std::string(view_of(key)),
          is_name ? std::to_string(value.mv_size) : std::string(view_of(value))};
}

RandomClient::RandomClient(std::uint64_t seed) : choices_(seed) {
  for (TableKind& kind : kinds_) kind = random_kind();
  if (choices_.one_in(4)) {
    tables_in_use_ = 1;
  } else {
    kinds_[0].flags &= MDB_REVERSEKEY;  // No other kind can list the named tables.
  }
}

RandomClient::TableKind RandomClient::random_kind() {
  constexpr std::array<std::size_t, 4> kSpreads{4, 30, 300, 3000};
  TableKind kind{.custom_keys = choices_.one_in(6),
                 .custom_values = choices_.one_in(6),
                 .width = choices_.one_in(2) ? 4U : 8U,
                 .keys = choices_.among(kSpreads),
                 .values = choices_.among(kSpreads)};
  for (const int flag : {MDB_REVERSEKEY, MDB_INTEGERKEY, MDB_INTEGERDUP, MDB_REVERSEDUP}) {
    if (choices_.one_in(4)) kind.flags |= static_cast<unsigned>(flag);
  }
  if (choices_.one_in(2)) kind.flags |= MDB_DUPSORT | (choices_.one_in(2) ? MDB_DUPFIXED : 0U);
  return kind;
}

std::string RandomClient::random_key(std::size_t table) {
  const TableKind& kind = kinds_[table];
  const std::uint64_t number = choices_.below(kind.keys);
  const bool is_integer = kind.has(MDB_INTEGERKEY) && !kind.has(MDB_REVERSEKEY);
  return is_integer ? integer_bytes(number, kind.width) : text_for(number);
}

std::string RandomClient::random_value(std::size_t table) {
  const TableKind& kind = kinds_[table];
  if (!kind.has(MDB_DUPSORT)) {
    return choices_.bytes(choices_.below(choices_.one_in(20) ? 9000 : 80));
  }
  return duplicate_for(table, choices_.below(kind.values));
}

std::string RandomClient::duplicate_for(std::size_t table, std::uint64_t number) const {
  const TableKind& kind = kinds_[table];
  if (kind.has(MDB_INTEGERDUP)) return integer_bytes(number, kind.width);
  return kind.has(MDB_DUPFIXED) ? integer_bytes(number, 6 * kind.width) : text_for(number);
}

unsigned RandomClient::random_put_flags(std::size_t table) {
  constexpr std::array<unsigned, 5> kPlain{MDB_NOOVERWRITE, MDB_RESERVE, MDB_APPEND,
                                           MDB_NOOVERWRITE | MDB_RESERVE, MDB_APPEND | MDB_RESERVE};
  constexpr std::array<unsigned, 5> kSorted{MDB_NOOVERWRITE, MDB_NODUPDATA, MDB_APPEND,
                                            MDB_APPENDDUP, MDB_APPEND | MDB_APPENDDUP};
  if (!choices_.one_in(3)) return 0;
  return choices_.among(kinds_[table].has(MDB_DUPSORT) ? kSorted : kPlain);
}

void RandomClient::run(std::size_t calls) {
  open_store();
  while (twins_.calls() < calls) {
    if (twins_.depth() == 0) {
      begin(choices_.one_in(5));
      if (!is_reading_) touch();
    }
    call();
  }
  while (twins_.depth() != 0) end(true);
  compare_tables();
  twins_.close();
}

void RandomClient::call() {
  const std::uint64_t choice = choices_.below(1000);
  if (choice < 600) {
    use_cursor();
  } else if (choice < 820) {
    put();
  } else if (choice < 900) {
    erase();
  } else if (choice < 970) {
    get();
  } else if (choice < 980) {
    compare_items();
  } else if (choice < 999) {
    change_transaction();
  } else if (choices_.one_in(3)) {
    drop();
  }
}

void RandomClient::open_store() {
  twins_.open();
  begin(false);
  for (std::size_t table = 0; table < tables_in_use_; ++table) open_table(table);
  touch();
  end(true);
}

/// Makes sure of a change. To LMDB a refused put may be one, and a new order is none.
void RandomClient::touch() {
  twins_.must("put", [key = random_key(0), value = random_value(0)](Twin& twin) {
    MDB_val k = val_of(key);
    MDB_val v = val_of(value);
    return twin.mdb.put(twin.txn(), twin.tables[0], &k, &v, 0) |
           twin.mdb.del(twin.txn(), twin.tables[0], &k, &v);
  });
}

void RandomClient::open_table(std::size_t table) {
  const TableKind& kind = kinds_[table];
  twins_.must(describe_call("dbi_open", table, kind.flags), [&](Twin& twin) {
    MDB_dbi& dbi = twin.tables[table];
    int code = twin.mdb.dbi_open(twin.txn(), table == 0 ? nullptr : table_name(table).c_str(),
                                 kind.flags | MDB_CREATE, &dbi);
    if (kind.custom_keys) code |= twin.mdb.set_compare(twin.txn(), dbi, longest_first);
    if (kind.custom_values) code |= twin.mdb.set_dupsort(twin.txn(), dbi, longest_first);
    return code;
  });
  twins_.both("dbi_flags", [&](Twin& twin) {
    unsigned flags = 0;
    const int code = twin.mdb.dbi_flags(twin.txn(), twin.tables[table], &flags);
    return Answer{code, std::to_string(twin.tables[table]), std::to_string(flags)};
  });
}

void RandomClient::begin(bool read_only) {
  if (twins_.depth() != 0) cursors_before_child_.push_back(cursors_);
  is_reading_ = read_only;
  twins_.both(read_only ? "begin to read" : "begin to write", [&](Twin& twin) {
    MDB_txn* const parent = twin.txns.empty() ? nullptr : twin.txn();
    const int code = twin.mdb.txn_begin(twin.env, parent, read_only ? MDB_RDONLY : 0U,
                                        &twin.txns.emplace_back());
    return Answer{code, std::to_string(twin.mdb.txn_id(twin.txn()))};
  });
}

void RandomClient::end(bool commit) {
  for (std::size_t cursor = 0; cursor < kTwinCursors; ++cursor) {
    CursorState& state = cursors_[cursor];
    if (state.footing == Footing::closed || state.depth != twins_.depth()) continue;
    if (is_reading_) close_cursor(cursor);
    state = {};
  }
  twins_.must(commit ? "commit" : "abort", [&](Twin& twin) {
    MDB_txn* const txn = twin.txn();
    twin.txns.pop_back();
    if (commit) return twin.mdb.txn_commit(txn);
    twin.mdb.txn_abort(txn);
    return MDB_SUCCESS;
  });
  if (twins_.depth() == 0) return;
  if (!commit) cursors_ = cursors_before_child_.back();
  cursors_before_child_.pop_back();
}

void RandomClient::change_transaction() {
  constexpr std::size_t kDeepest = 4;
  if (is_reading_ && choices_.one_in(2)) {
    renew();
  } else if (!is_reading_ && twins_.depth() < kDeepest && choices_.one_in(3)) {
    begin(false);
  } else {
    end(!choices_.one_in(4));
    if (twins_.depth() == 0 && choices_.one_in(30)) open_store();
  }
}

void RandomClient::renew() {
  twins_.must("reset and renew", [](Twin& twin) {
    twin.mdb.txn_reset(twin.txn());
    return twin.mdb.txn_renew(twin.txn());
  });
  for (std::size_t cursor = 0; cursor < kTwinCursors; ++cursor) {
    // One that is not renewed goes on from where it was.
    if (cursors_[cursor].footing == Footing::closed || choices_.one_in(2)) continue;
    cursors_[cursor].footing = Footing::fresh;
    twins_.must(describe_call("cursor_renew", cursor, 0), [&](Twin& twin) {
      return twin.mdb.cursor_renew(twin.txn(), twin.cursors[cursor]);
    });
  }
}

void RandomClient::drop() {
  const std::size_t table = random_table();
  if (is_reading_ || (table == 0 && tables_in_use_ > 1)) return;
  // A deleted table's handle is closed for good, so that is left to a transaction of its own.
  const bool deletes = table != 0 && choices_.one_in(2);
  if (deletes) {
    while (twins_.depth() != 0) end(true);
    begin(false);
  }
  twins_.must(describe_call("drop", table, deletes ? 1 : 0), [&](Twin& twin) {
    return twin.mdb.drop(twin.txn(), twin.tables[table], deletes ? 1 : 0);
  });
  for (CursorState& state : cursors_) {
    if (state.footing != Footing::closed && state.table == table) state.footing = Footing::lost;
  }
  if (!deletes) return;
  kinds_[table] = random_kind();
  open_table(table);
  end(true);
}

void RandomClient::compare_tables() {
  begin(true);
  for (std::size_t table = 0; table < tables_in_use_; ++table) {
    twins_.must("cursor_open", [&](Twin& twin) {
      return twin.mdb.cursor_open(twin.txn(), twin.tables[table], twin.cursors.data());
    });
    cursors_[0] = {.footing = Footing::fresh, .table = table};
    while (move(0, MDB_NEXT)) {
    }
    close_cursor(0);
  }
  end(false);
}

void RandomClient::get() {
  const std::size_t table = random_table();
  std::string key = choices_.one_in(50) ? "" : random_key(table);
  if (table == 0 && tables_in_use_ > 1 && choices_.one_in(20)) key = table_name(1);
  get(table, key);
}

bool RandomClient::get(std::size_t table, const std::string& key) {
  const Answer answer = twins_.both(describe_call("get", table, 0, key), [&](Twin& twin) {
    MDB_val k = val_of(key);
    MDB_val v{};
    const int code = twin.mdb.get(twin.txn(), twin.tables[table], &k, &v);
    return record_answer(code, k, v);
  });
  return answer.code == MDB_SUCCESS;
}

void RandomClient::put() {
  const std::size_t table = random_table();
  std::string key = random_key(table);
  if (choices_.one_in(100)) key.resize(choices_.one_in(2) ? 0 : 512);
  const std::string value = random_value(table);
  const unsigned flags = random_put_flags(table);
  prepare_put(table, key);
  const Answer answer =
      twins_.both(describe_call("put", table, flags, key, value), [&](Twin& twin) {
        MDB_val k = val_of(key);
        MDB_val v = val_of(value);
        const int code = twin.mdb.put(twin.txn(), twin.tables[table], &k, &v, flags);
        if (code == MDB_SUCCESS && (flags & MDB_RESERVE) != 0) {
          value.copy(static_cast<char*>(v.mv_data), value.size());
        }
        return Answer{code, {}, code == MDB_KEYEXIST ? std::string(view_of(v)) : ""};
      });
  if (answer.code == MDB_SUCCESS) note_put(table);
}

void RandomClient::erase() {
  const std::size_t table = random_table();
  const std::string key = choices_.one_in(100) ? "" : random_key(table);
  std::optional<std::string> value;
  if (!choices_.one_in(8)) value = random_value(table);
  const Answer answer =
      twins_.both(describe_call("del", table, 0, key, value.value_or("(all)")), [&](Twin& twin) {
        MDB_val k = val_of(key);
        MDB_val v = value ? val_of(*value) : MDB_val{};
        return Answer{twin.mdb.del(twin.txn(), twin.tables[table], &k, value ? &v : nullptr)};
      });
  if (answer.code == MDB_SUCCESS) note_erasure(table, key, value);
}

void RandomClient::compare_items() {
  const std::size_t table = random_table();
  const bool values = kinds_[table].has(MDB_DUPSORT) && choices_.one_in(2);
  const std::string a = values ? random_value(table) : random_key(table);
  const std::string b = values ? random_value(table) : random_key(table);
  twins_.both(describe_call(values ? "stat, dcmp" : "stat, cmp", table, 0, a, b), [&](Twin& twin) {
    MDB_stat stat{};
    const int code = twin.mdb.stat(twin.txn(), twin.tables[table], &stat);
    const MDB_val left = val_of(a);
    const MDB_val right = val_of(b);
    const int side =
        (values ? twin.mdb.dcmp : twin.mdb.cmp)(twin.txn(), twin.tables[table], &left, &right);
    return Answer{code, std::to_string(sign_of(side)), std::to_string(stat.ms_entries)};
  });
}

}  // namespace coppice::test
