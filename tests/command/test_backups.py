"""Snapshots, diff, backup and restore."""

import json
import os
import random
from pathlib import Path

import pytest
from driver import coppice, files, flip_bit, load, numbered, records_of, report, start


def snapshot(name: str, db: str = "db") -> None:
    coppice("snapshot", "create", db, name)


def increment(since: str, until: str, db: str = "db") -> bytes:
    return coppice("backup", db, "-", "--since", since, "--snapshot", until).out


def test_a_snapshot_is_listed_read_restored_and_dropped() -> None:
    coppice("put", "db", "k", "old")
    snapshot("s")
    coppice("snapshot", "create", "db", "s", status=2)
    coppice("put", "db", "k", "new")
    assert [s["name"] for s in report("snapshot", "list", "db")["snapshots"]] == ["s"]
    assert coppice("get", "db", "k", "--snapshot", "s").out == b"old"
    assert records_of("db", "--snapshot", "s") == [(b"k", b"old")]
    coppice("snapshot", "restore", "db", "s")
    assert coppice("get", "db", "k").out == b"old"
    coppice("snapshot", "drop", "db", "s")
    coppice("snapshot", "drop", "db", "s", status=1)
    assert coppice("snapshot", "list", "db").out == b""


def test_diff_prints_a_line_per_key_and_exits_1() -> None:
    load("db", [(b"changed", b"1"), (b"gone", b"1"), (b"same", b"1")])
    snapshot("a")
    assert coppice("diff", "db", "a").out == b""
    load("db", [(b"changed", b"2"), (b"new\n", b"1")])
    coppice("del", "db", "gone")
    snapshot("b")
    coppice("put", "db", "k", "v", "--table", "t")
    assert coppice("diff", "db", "a", "b", status=1).text == "~ changed\n- gone\n+ new\\n\n"
    assert coppice("diff", "db", "b", status=1).text == "+ k\tt\n"
    change = json.loads(coppice("diff", "db", "a", "--table", "t", "--json", status=1).out)
    assert change == {"change": "added", "table": "t", "key": "k", "before": None, "after": "v"}
    coppice("diff", "db", "missing", status=2)


def test_a_backup_holds_one_snapshot_in_a_file_or_a_pipe() -> None:
    load("db", numbered(500))
    snapshot("s")
    coppice("put", "db", "later", "v")
    assert report("backup", "db", "copy", "--snapshot", "s")["records"] == 500
    assert records_of("copy") == numbered(500)
    coppice("backup", "db", "copy", "--force")
    Path("piped").write_bytes(coppice("backup", "db", "-").out)
    assert records_of("copy") == records_of("piped") == records_of("db")
    assert files() == {"db", "copy", "piped"}


def test_a_failed_backup_keeps_the_one_it_was_to_replace() -> None:
    load("db", numbered(500))
    coppice("backup", "db", "copy")
    flip_bit("db", 4096 * report("stat", "db")["tables"][0]["root_page"] + 99)
    coppice("backup", "db", "copy", "--force", status=3)
    assert records_of("copy") == numbered(500)
    assert files() == {"db", "copy"}


OUTPUTS = [
    ["backup", "db"],
    ["backup", "db", "--since", "a", "--snapshot", "a"],
    ["salvage", "db"],
    ["dump", "db", "-o"],
    ["view", "db", "-o"],
]


@pytest.mark.parametrize("words", OUTPUTS, ids=" ".join)
def test_force_replaces_no_store_in_use_no_lock_file_and_no_snapshots(words: list[str]) -> None:
    coppice("put", "db", "k", "v")
    snapshot("a")
    load("busy", numbered(10000))
    with start("dump", "busy") as dump:
        assert dump.stdout and dump.stdout.read(1)
        assert str(dump.pid) in coppice(*words, "busy", "--force", status=4).err
        assert "lock file" in coppice(*words, "busy-lock", "--force", status=2).err
        for slot in range(3):
            flip_bit("busy", slot * 4096 + 100)
        coppice(*words, "busy", "--force", status=4)
        for slot in range(3):
            flip_bit("busy", slot * 4096 + 100)
        dump.communicate()
    snapshot("year-end", "busy")
    assert "named snapshots" in coppice(*words, "busy", "--force", status=2).err
    assert len(records_of("busy", "--snapshot", "year-end")) == 10000


def test_a_backup_says_that_it_leaves_snapshots_out() -> None:
    coppice("put", "db", "k", "v")
    assert coppice("backup", "db", "-").err == ""
    snapshot("a")
    assert "1 named snapshot" in coppice("backup", "db", "-").err
    assert coppice("backup", "db", "-", "--snapshot", "a").err == ""


def test_a_restored_store_keeps_its_limit_and_its_owner() -> None:
    coppice("put", "copy", "k", "restored")
    coppice("put", "db", "k", "lost", "--size-limit", "1M")
    owner = 65534 if os.geteuid() == 0 else os.geteuid()
    os.chown("db", owner, -1)
    Path("db").chmod(0o600)
    coppice("backup", "copy", "db", "--force")
    assert records_of("db") == [(b"k", b"restored")]
    assert report("stat", "db")["size_limit"] == 1 << 20
    assert (Path("db").stat().st_uid, Path("db").stat().st_mode & 0o777) == (owner, 0o600)


def test_a_chain_of_20_increments_ends_in_an_equal_copy(rng: random.Random) -> None:
    records = numbered(1000)
    load("db", records)
    snapshot("0")
    coppice("backup", "db", "copy", "--snapshot", "0")
    coppice("backup", "db", "streamed", "--snapshot", "0")
    for step, (erased, _) in enumerate(rng.sample(records, 20), start=1):
        keys = [key + b"+" for key, _ in rng.sample(records, 9)]
        changes = [(key, rng.randbytes(rng.choice([9, 9000]))) for key in keys]
        load("db", changes, "--table", rng.choice(["", "a", "b"]))
        coppice("del", "db", erased)
        snapshot(str(step))
        coppice("backup", "db", f"{step}.inc", "--since", str(step - 1), "--snapshot", str(step))
        coppice("restore", "copy", f"{step}.inc")
    chain = b"".join(Path(f"{step}.inc").read_bytes() for step in range(1, 21))
    assert report("restore", "streamed", "-", stdin=chain)["increments"] == 20
    for copy in ("copy", "streamed"):
        assert coppice("dump", copy).out == coppice("dump", "db").out


def test_a_wrong_increment_is_refused_and_changes_nothing() -> None:
    for db in ("db", "other"):
        for name in "abc":
            coppice("put", db, name, "v")
            snapshot(name, db)
    coppice("backup", "db", "copy", "--snapshot", "a")
    right = increment("a", "b")
    for wrong, cause in [
        (increment("b", "c"), "out of order"),
        (increment("a", "b", "other"), "another store"),
        (right[:30] + bytes([right[30] ^ 1]) + right[31:], "damaged"),
        (right[:-1], "cut short"),
        (b"", "cut short"),
    ]:
        assert cause in coppice("restore", "copy", "-", stdin=wrong, status=2).err
        assert records_of("copy") == [(b"a", b"v")]
    error = coppice("restore", "copy", "-", stdin=right + b"?", status=2).err
    assert "applied 1 increment" in error
    again = report("restore", "copy", "-", stdin=right + increment("b", "c"))
    assert (again["skipped"], again["increments"]) == (1, 1)
    coppice("backup", "db", "out", "--since", "a", status=2)
