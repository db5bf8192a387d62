"""A program that uses a dead view is told so, by the compiler or by AddressSanitizer."""

import os
import subprocess
from pathlib import Path

import pytest
from project import library_folder, run

DANGLING = [
    'db.read([](coppice::ReadTxn& txn) { return txn.table().get("k"); });',
    'db.read([](auto& txn) { return *txn.table().get("k"); });',
    "db.read([](auto& txn) { return std::vector{*txn.table().begin()}; });",
    "db.write([](auto& txn) { return std::pair(1, txn.table()); });",
    'db.batch([](auto& txn) { return txn.table().reserve("k", 1); });',
]
SAFE = [
    'db.read([](auto& txn) { return std::optional<std::string>(txn.table().get("k")); });',
    "db.write([](auto& txn) { return std::tuple(txn.table_names(), txn.table().stats()); });",
    'db.batch([](auto& txn) { txn.table().put("k", "v"); });',
]


def test_the_compiler_warns_of_a_result_that_dangles(tmp_path: Path, installed: Path) -> None:
    lines = ["#include <coppice/coppice.hpp>", "void f(coppice::Database& db) {"]
    (tmp_path / "f.cpp").write_text("\n".join([*lines, *DANGLING, *SAFE, "}"]))
    # As a system header, which is what an installed one is.
    output = run("bash", "-c", f"c++ -std=c++20 -fsyntax-only -isystem {installed}/include f.cpp "
                 "2>&1", cwd=tmp_path)
    warned = {int(line.split(":")[1]) for line in output.splitlines()
              if line.startswith("f.cpp:") and "has ended" in line}
    assert warned == set(range(3, 3 + len(DANGLING)))


PROGRAM = r"""
#include <coppice/coppice.hpp>
#include <iostream>
int main(int, char** words) {
  const std::string change = words[1];
  auto db = coppice::Database::open(change + ".db");
  db.write([](auto& txn) { txn.table().put("k", "old"); });
  coppice::WriteTxn txn = db.begin_write();
  coppice::MutableTable table = txn.table();
  coppice::MutableCursor cursor = table.cursor();
  cursor.first();
  const std::string_view view = change == "erase" ? (*table.begin()).value : *table.get("k");
  if (change == "put") table.put("k", "new");
  if (change == "erase") table.erase("k");
  if (change == "set_value") cursor.set_value("new");
  if (change == "commit") txn.commit();
  if (change == "none") table.insert("k", "refused");
  std::cout << std::string(view);
  if (change == "none") table.put(view, view);
}
"""


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory: pytest.TempPathFactory, installed: Path) -> Path:
    """A program that is built with AddressSanitizer, and a library that is not."""
    folder = tmp_path_factory.mktemp("sanitized")
    (folder / "f.cpp").write_text(PROGRAM)
    run("c++", "-std=c++20", "-fsanitize=address", "f.cpp", f"-I{installed}/include",
        f"-L{library_folder(installed)}", "-lcoppice", cwd=folder)
    return folder


@pytest.mark.parametrize("change", ["put", "erase", "set_value", "commit", "none"])
def test_address_sanitizer_reports_a_dead_view(change: str, sanitized: Path,
                                               installed: Path) -> None:
    variables = {"LD_LIBRARY_PATH": str(library_folder(installed)),
                 "ASAN_OPTIONS": "detect_leaks=0:symbolize=0"}
    done = subprocess.run(["./a.out", change], cwd=sanitized, env=os.environ | variables,
                          capture_output=True, text=True)
    if change == "none":
        assert (done.returncode, done.stdout) == (0, "old"), done.stderr
    else:
        assert "heap-use-after-free" in done.stderr
