// Secrets: where they come from, and which one opens a store.

#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

class SecretTest : public EncryptedStoreTest {
 protected:
  [[nodiscard]] Secret from_file_with(std::string_view bytes) const {
    write_file(dir() / "secret", bytes);
    return Secret::from_file(dir() / "secret");
  }
  void open_with(const std::optional<Secret>& secret) const {
    std::ignore = Database::open(path(), {.secret = secret});
  }
};

TEST_F(SecretTest, AMissingOneAWrongOneAndOneForAPlainStoreAreThreeErrors) {
  put("apple", "red");
  close();
  const std::string before = read_file(path());
  EXPECT_TRUE(fails_with(Errc::missing_secret, "no secret was given", [&] { open_with({}); }));
  for (const auto& wrong : {test_secret('w'), std::optional(Secret::passphrase("wrong"))}) {
    EXPECT_TRUE(fails_with(Errc::wrong_secret, "another secret", [&] { open_with(wrong); }));
  }
  EXPECT_TRUE(read_file(path()) == before);
  EXPECT_TRUE(db().is_encrypted());

  Database plain = Database::open(dir() / "plain.db");
  EXPECT_FALSE(plain.is_encrypted());
  EXPECT_TRUE(fails_with(Errc::not_encrypted, "is not encrypted", [&] {
    std::ignore = Database::open(dir() / "plain.db", {.secret = secret()});
  }));
  EXPECT_TRUE(fails_with(Errc::not_encrypted, "a backup can",
                         [&] { plain.rekey(Secret::passphrase("new")); }));
}

TEST_F(SecretTest, APassphraseIsTheSameHoweverAnEditorSavedIt) {
  use_secret(Secret::passphrase("größer als 3 "));
  put("apple", "red");
  for (const char* saved : {"größer als 3 \n", "\xEF\xBB\xBFgrößer als 3 \r\n\r\n"}) {
    EXPECT_NO_THROW(open_with(from_file_with(saved)));
  }
  EXPECT_TRUE(
      fails_with(Errc::wrong_secret, "", [&] { open_with(from_file_with("größer als 3\n")); }));
}

TEST_F(SecretTest, AFileOfThirtyTwoBytesThatAreNotTextIsAKey) {
  const std::string key = "\xFF\xFE" + std::string(28, '\x81') + "\r\n";
  use_secret(from_file_with(key));
  put("apple", "red");
  EXPECT_EQ(newest_meta(read_file(path())).key_slot().passes, 0);
  EXPECT_NO_THROW(open_with(Secret::key(key)));
}

TEST_F(SecretTest, WhatCannotBeOneIsRefusedWithItsCause) {
  using namespace std::string_literals;
  const std::vector<std::pair<std::string, const char*>> files{
      {"", "is empty"},
      {"\r\n", "is empty"},
      {"\xFF\xFEp\0w\0"s, "UTF-16"},
      {std::string(70'000, 'x'), "64 KiB"}};
  for (const auto& file : files) {
    EXPECT_TRUE(fails_with(Errc::invalid_argument, file.second,
                           [&] { std::ignore = from_file_with(file.first); }));
  }
  EXPECT_TRUE(
      fails_with(Errc::invalid_argument, "not 5", [] { std::ignore = Secret::key("short"); }));
  EXPECT_TRUE(
      fails_with(Errc::invalid_argument, "empty", [] { std::ignore = Secret::passphrase(""); }));
  EXPECT_TRUE(fails_with(std::errc::no_such_file_or_directory, "absent",
                         [&] { std::ignore = Secret::from_file(dir() / "absent"); }));
}

TEST_F(SecretTest, ARekeyLeavesNoTraceOfTheOldOneAndOpenHandlesGoOn) {
  reopen({.durability = Durability::relaxed});
  for (std::uint64_t i = 0; i < 50; ++i) put(key_of(i), value_of(i));
  Database other = Database::open(path(), {.secret = secret()});
  const crypto::KeySlot old = newest_meta(read_file(path())).key_slot();

  const Secret fresh = Secret::passphrase("new");
  db().rekey(fresh);
  EXPECT_EQ(read_file(path()).find(bytes_of(old.wrapped)), std::string::npos);
  put_into(other, "after", "the change");
  backup(other, dir() / "copy.db");
  EXPECT_TRUE(fails_with(Errc::wrong_secret, "", [&] { open_with(secret()); }));
  use_secret(fresh);
  reopen();
  EXPECT_EQ(get("after"), "the change");
  EXPECT_NO_THROW(std::ignore = Database::open(dir() / "copy.db", {.secret = fresh}));
}

TEST_F(SecretTest, AForgedKeySlotCannotMakeAnOpenTakeLong) {
  put("apple", "red");
  close();
  std::string image = read_file(path());
  for (const std::size_t slot : kAllMetaSlots) {
    Meta meta = meta_in(image, slot);
    meta.set_key_slot({.passes = 255, .memory_shift = 40});
    put_meta(image, slot, meta);
  }
  write_file(path(), image);
  EXPECT_TRUE(fails_with(Errc::wrong_secret, "", [&] { db(); }));
  discard();
}

}  // namespace
}  // namespace coppice::test
