// A table of users, and an index that finds them by city.
//
// Both tables change in one transaction, so no reader ever sees them disagree.

#include <coppice/coppice.hpp>
#include <iostream>
#include <optional>
#include <string>
#include <string_view>

namespace {

coppice::MutableTable by_city(coppice::WriteTxn& txn) {
  return txn.table("users by city", {.duplicates = coppice::Duplicates::sorted});
}

void set_city(coppice::WriteTxn& txn, std::string_view user, std::string_view city) {
  // `exchange` returns a copy. A view from `get` would end when the record changes.
  const std::optional<std::string> old_city = txn.table("users").exchange(user, city);
  if (old_city) by_city(txn).erase(*old_city, user);
  by_city(txn).put(city, user);
}

void remove_user(coppice::WriteTxn& txn, std::string_view user) {
  const std::optional<std::string> city = txn.table("users").take(user);
  if (city) by_city(txn).erase(*city, user);
}

}  // namespace

int main() try {
  auto db = coppice::Database::open("users.db");
  db.write([](coppice::WriteTxn& txn) {
    set_city(txn, "user1", "Lyon");
    set_city(txn, "user2", "Oslo");
    set_city(txn, "user3", "Oslo");
    set_city(txn, "user1", "Oslo");
    remove_user(txn, "user2");
  });

  const coppice::ReadTxn txn = db.begin_read();
  for (auto [city, user] : txn.table("users by city")) std::cout << city << ": " << user << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
