"""A function that would return a view of a transaction that has ended does not compile."""

import subprocess
from pathlib import Path

PREAMBLE = """#include <any>
#include <coppice/coppice.hpp>
#include <unordered_set>
struct Found { int count; std::optional<std::string_view> value; };
struct Raw { std::size_t size; const std::byte* data; };
struct Nested { std::string name; std::vector<Found> all; };
struct Owned { std::string name; std::any anything; std::filesystem::path path; int numbers[3]; };
struct Family { std::string name; std::vector<Family> children; };
using Names = std::unordered_set<std::string, std::hash<std::string_view>>;
void f(coppice::Database& db) {"""
DANGLING = [
    'db.read([](coppice::ReadTxn& txn) { return txn.table().get("k"); });',
    'db.read([](auto& txn) { return *txn.table().get("k"); });',
    "db.read([](auto& txn) { return std::vector{*txn.table().begin()}; });",
    'db.read([](auto& txn) { return Found{1, txn.table().get("k")}; });',
    'db.read([](auto& txn) { return txn.table().get("k")->data(); });',
    "db.read([](auto&) { return std::pair<const void*, int>(); });",
    "db.read([](auto&) { return std::span<const std::uint8_t>(); });",
    "db.read([](auto&) { return Raw{}; });",
    "db.read([](auto&) { return Nested{}; });",
    "db.read([](auto& txn) { return coppice::TypedTable<int, int>(txn.table()).range(); });",
    "db.write([](auto& txn) { return coppice::MutableTypedTable<int, int>(txn.table()); });",
    "db.write([](auto& txn) { return std::pair(1, txn.table()); });",
    'db.batch([](auto& txn) { return txn.table().reserve("k", 1); });',
]
SAFE = [
    'db.read([](auto& txn) { return std::optional<std::string>(txn.table().get("k")); });',
    "db.read([](auto&) { return std::tuple(Owned{}, Family{}, Names{}); });",
    "db.read([](auto&) { return std::pair<Owned*, std::unique_ptr<char[]>>(); });",
    "db.read([](auto&) {});",
    "db.write([](auto& txn) { return std::tuple(txn.table_names(), txn.table().stats()); });",
    'db.batch([](auto& txn) { txn.table().put("k", "v"); });',
    "db.batch(std::function<void(coppice::WriteTxn&)>([](auto&) {}));",
]


def errors_of(lines: list[str], folder: Path, installed: Path) -> list[str]:
    (folder / "f.cpp").write_text("\n".join([PREAMBLE, *lines, "}"]))
    # As a system header, which is what an installed one is.
    done = subprocess.run(["c++", "-std=c++20", "-fsyntax-only", "-isystem", installed / "include",
                           "f.cpp"], cwd=folder, capture_output=True, text=True, check=False)
    return [line for line in done.stderr.splitlines() if "error:" in line]


def test_a_result_that_dangles_does_not_compile(tmp_path: Path, installed: Path) -> None:
    errors = errors_of(DANGLING, tmp_path, installed)
    assert ["return a copy" in error for error in errors] == [True] * len(DANGLING)


def test_a_result_that_owns_its_bytes_compiles(tmp_path: Path, installed: Path) -> None:
    assert errors_of(SAFE, tmp_path, installed) == []
