"""verify, salvage, compact and readers."""

import os
import random
import re
from pathlib import Path

from driver import coppice, flip_bit, load, numbered, records_of, report, start

PAGE = 4096


def leaves_of(db: str) -> list[dict[str, int]]:
    root = report("stat", db)["tables"][0]["root_page"]
    return list(report("page", db, str(root))["entries"])


def test_a_size_limit_stays_with_the_store_until_it_is_lifted() -> None:
    coppice("put", "db", "apple", "red", "--size-limit", "256K")
    large = b"x" * 300_000
    assert "size limit of 262144 bytes" in coppice("put", "db", "large", stdin=large, status=4).err
    coppice("load", "db", "--size-limit", "0", "--no-header", stdin=b"quince\tyellow\n")
    coppice("put", "db", "large", stdin=large)
    assert [key for key, _ in records_of("db")] == [b"apple", b"large", b"quince"]


def test_a_flipped_bit_in_any_page_is_found_and_named(rng: random.Random) -> None:
    long_keys = [(b"%02d" % (i // 8) + b"k" * 900 + b"%d" % (i % 8), b"v") for i in range(80)]
    load("db", [*long_keys, (b"large", rng.randbytes(3 * PAGE - 100))], "--table", "deep")
    store = report("stat", "db")
    assert store["tables"][0]["depth"] >= 3
    assert store["used_bytes"] == store["total_bytes"]  # So the commit reaches every page.
    for page in range(store["total_bytes"] // PAGE):
        offset, bit = page * PAGE + rng.randrange(PAGE), rng.randrange(8)
        flip_bit("db", offset, bit)
        result = coppice("verify", "db", status=3)
        # A large value has one checksum, so all its pages are named together.
        named = re.findall(r"\bpages? (\d+)(?: to (\d+))?", result.text + result.err)
        assert any(int(first) <= page <= int(last or first) for first, last in named), (offset, bit)
        flip_bit("db", offset, bit)
    coppice("verify", "db")


def test_verify_lists_every_fault_and_salvage_saves_the_rest() -> None:
    records = numbered(2000)
    load("db", records, "--table", "t")
    dead = leaves_of("db")[2:6:3]
    for leaf in dead:
        flip_bit("db", leaf["page"] * PAGE + 2000)
    damaged = Path("db").read_bytes()

    faults = report("verify", "db", status=3)["faults"]
    assert [(f["page"], f["table"]) for f in faults] == [(leaf["page"], "t") for leaf in dead]
    assert "coppice salvage" in coppice("dump", "db", "-o", "out", status=3).err
    assert not os.path.exists("out")

    rescue = report("salvage", "db", "out", status=3)
    lost = [(f["from_key"].encode(), f["to_key"].encode()) for f in rescue["lost"]]
    kept = [(k, v) for k, v in records if not any(low <= k < high for low, high in lost)]
    assert len(kept) == len(records) - sum(leaf["records"] for leaf in dead)
    assert records_of("out", "--table", "t") == kept
    assert "lost: " in coppice("salvage", "db", "out", "--force", status=3).text
    assert Path("db").read_bytes() == damaged


def test_a_step_back_is_said_by_readers_and_writers_and_reported_by_verify() -> None:
    coppice("put", "db", "balance", "OLD-100")
    sealed = Path("db").read_bytes()
    coppice("put", "db", "balance", "NEW-250")
    # Only the new commit's own meta is kept, as if the power had failed before its seal.
    image = bytearray(Path("db").read_bytes())
    for at in range(0, 3 * 4096, 4096):
        if image[at + 184] != 0:
            image[at : at + 4096] = sealed[at : at + 4096]
    Path("db").write_bytes(image.replace(b"NEW-250", b"BAD-250"))
    Path("db-lock").unlink()
    assert "stepped back to commit 1" in coppice("get", "db", "balance").err
    assert report("verify", "db")["stepped_back"]
    assert "stepped back to commit 1" in coppice("put", "db", "other", "v").err
    assert not report("verify", "db")["stepped_back"]


def test_verify_reports_a_cut_file_in_json_too() -> None:
    load("db", numbered(2000))
    os.truncate("db", 5 * PAGE)
    verdict = report("verify", "db", status=3)
    assert not verdict["ok"] and verdict["faults"]


def test_compact_shrinks_the_file_and_names_what_stops_it() -> None:
    coppice("put", "db", "large", stdin=bytes(1 << 20))
    coppice("snapshot", "create", "db", "keeper")
    coppice("del", "db", "large")
    load("db", numbered(100))
    assert "keeper" in coppice("compact", "db").text
    coppice("snapshot", "drop", "db", "keeper")
    outcome = report("compact", "db")
    assert outcome["finished"]
    assert outcome["bytes_after"] == os.path.getsize("db") < 1 << 18
    assert records_of("db") == numbered(100)


def test_a_stalled_dump_is_listed_as_a_reader_and_holds_up_no_writer() -> None:
    load("db", numbered(10000))
    before = coppice("dump", "db").out
    with start("dump", "db") as dump:
        assert dump.stdout
        first = dump.stdout.read(1)
        load("db", numbered(10000, width=8))
        listed = report("readers", "db")
        assert re.search(rf"\b{dump.pid} +1\b", coppice("readers", "db").text)
        assert first + dump.communicate()[0] == before
    (reader,) = listed["readers"]
    assert (reader["process"], reader["commit"], listed["writer"]) == (dump.pid, 1, None)
    assert reader["held_bytes"] > 10000 * 20
    assert report("readers", "db")["readers"] == []
