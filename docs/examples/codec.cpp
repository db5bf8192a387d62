// A codec for a type of your own, so that it can be part of a key and sorts as it should.

#include <coppice/coppice.hpp>
#include <cstdint>
#include <iostream>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>

namespace {

/// As text, 1.10 would sort before 1.9.
struct Version {
  std::uint16_t major_part = 0;
  std::uint16_t minor_part = 0;
};

}  // namespace

/// The codec of a pair already sorts by the first part and then by the second, so this one uses it.
template <>
struct coppice::Codec<Version> {
  using Parts = Codec<std::pair<std::uint16_t, std::uint16_t>>;

  static void encode(const Version& version, std::string& out) {
    Parts::encode({version.major_part, version.minor_part}, out);
  }
  static Version decode(std::string_view& in) {
    const auto [major_part, minor_part] = Parts::decode(in);
    return {major_part, minor_part};
  }
};

int main() try {
  using Release = std::tuple<std::string, Version>;
  auto db = coppice::Database::open("releases.db");
  db.write([](coppice::WriteTxn& txn) {
    coppice::MutableTypedTable<Release, bool> is_supported(txn.table("releases"));
    is_supported.put({"editor", {1, 10}}, true);
    is_supported.put({"editor", {1, 9}}, false);
    is_supported.put({"viewer", {2, 0}}, true);
  });

  const coppice::ReadTxn txn = db.begin_read();
  const coppice::TypedTable<Release, bool> releases(txn.table("releases"));
  for (auto [release, is_supported] : releases.prefix("editor")) {
    const auto& [name, version] = release;
    std::cout << name << ' ' << version.major_part << '.' << version.minor_part
              << (is_supported ? " is supported\n" : " is not supported\n");
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
