"""Values in parts, compressed and aligned values, long keys and recorded types."""

import pickle
import random
import subprocess
import sys

import pytest
from driver import (
    COMMAND,
    IS_SANITIZED,
    coppice,
    flip_bit,
    load,
    needs_preloading,
    needs_replacement,
    numbered,
    records_of,
    report,
    section,
)

KINDS = [(), ("--compress-values",), ("--value-alignment", "64", "--compress-prefixes")]


@pytest.mark.parametrize("kind", KINDS)
def test_get_gives_any_part_of_a_value(kind: tuple[str, ...], rng: random.Random) -> None:
    value = rng.randbytes(1000) * 3000
    coppice("table", "create", "db", "", *kind)
    coppice("put", "db", "k", stdin=value)
    coppice("put", "db", "k", "--no-overwrite", stdin=value[1:], status=1)
    assert coppice("get", "db", "k").out == value
    for start, length in [(0, 0), (5, 2**21), (len(value) - 3, 9), (2**63, 2**63)]:
        part = coppice("get", "db", "k", "--offset", str(start), "--length", str(length))
        assert part.out == value[start : start + length]
    assert coppice("get", "db", "k", "--offset", "2M").out == value[2**21 :]
    assert report("get", "db", "6b", "--hex", "--length", "2")["value"] == value[:2].hex()
    assert "--offset" in coppice("get", "db", "k", "--offset", "-1", status=2).err


def test_damage_to_a_piece_spoils_only_the_parts_that_have_it() -> None:
    coppice("put", "db", "k", stdin=b"x" * 2**20)
    flip_bit("db", 600_000)
    assert coppice("get", "db", "k", "--length", "4K").out == b"x" * 4096
    assert "damaged" in coppice("get", "db", "k", status=3).err


@pytest.mark.skipif(IS_SANITIZED, reason="the sanitizer holds freed memory back")
def test_a_huge_value_passes_through_in_little_memory() -> None:
    script = f"""
        head -c 200M /dev/zero | "$0" put db k
        "$0" backup db copy
        "$0" salvage copy rescued
        "$0" replicate rescued --once -- "$0" receive replica
        [ "$("$0" get replica k | wc -c)" = {200 * 2**20} ]"""
    measure = ("import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
               "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)")
    shown = subprocess.check_output([sys.executable, "-c", measure, "sh", "-ec", script, COMMAND])
    assert int(shown.split()[-1]) < 100 * 1024


@pytest.mark.parametrize("header", [(), ("dupsort=1",)])
def test_the_longest_keys_load_in_order_and_a_longer_one_names_its_line(
    header: tuple[str, ...], rng: random.Random
) -> None:
    stem = b"x" * 65_534
    records = [(stem + bytes([i]), stem + bytes([i])) for i in range(8)] + numbered(3000)
    if header:
        records += [(b"k", stem + bytes([i])) for i in range(8)]
    rng.shuffle(records)
    coppice("load", "db", "--memory", "64K", stdin=section(records, *header))
    assert records_of("db") == sorted(records)
    root = str(report("stat", "db")["tables"][0]["root_page"])
    assert "with long keys" in coppice("page", "db", root).text
    coppice("view", "db", "-o", "db.html")
    refusal = coppice("load", "db", stdin=section([(stem + b"ab", b"")]), status=2).err
    assert "line 5" in refusal and "65535" in refusal and len(refusal) < 500


def test_a_dump_keeps_the_kind_and_the_types_of_a_table() -> None:
    header = ("coppice_compress_values=1", "coppice_value_alignment=16", "coppice_key_type=string",
              "coppice_value_type=int64")
    coppice("load", "db", "-t", "t", stdin=section(numbered(50, width=500), *header))
    coppice("load", "copy", stdin=coppice("dump", "db").out)
    assert coppice("dump", "copy").out == coppice("dump", "db").out
    (table,) = report("tables", "copy")["tables"]
    assert [table[name] for name in ("compress_values", "value_alignment", "key_type",
                                     "value_type")] == [True, 16, "string", "int64"]
    assert "compressed values, values aligned to 16" in coppice("tables", "copy").text
    other = section([(b"k", b"v")], "coppice_value_type=uint64")
    assert "int64" in coppice("load", "db", "-t", "t", stdin=other, status=2).err
    load("db", [(b"k", b"v")], "-t", "t")
    assert report("tables", "db")["tables"] == [table | {"records": 51}]


@pytest.mark.parametrize(
    "words", ["--value-alignment 3", "--value-alignment 0", "--compress-values --duplicates sorted"]
)
def test_an_impossible_kind_is_refused(words: str) -> None:
    assert "aligned" in coppice("table", "create", "db", "t", *words.split(), status=2).err


@needs_replacement
@needs_preloading
@pytest.mark.parametrize("kind", KINDS)
def test_an_lmdb_program_reads_and_changes_such_tables(kind: tuple[str, ...]) -> None:
    records = [*numbered(3000, width=500), (b"large", b"v" * 300_000), (b"z" * 9000, b"long")]
    coppice("table", "create", "db", "t", *kind)
    load("db", records[1500:], "-t", "t")
    script = """
import lmdb, pickle, sys
with lmdb.open("db", subdir=False, max_dbs=1, map_size=2**30) as env:
    with env.begin(env.open_db(b"t"), write=True) as txn:
        txn.cursor().putmulti(pickle.load(sys.stdin.buffer))
    with env.begin(env.open_db(b"t"), buffers=True) as txn:
        views = [*txn.cursor(), (b"large", txn.get(b"large"))]
        pickle.dump([(bytes(key), bytes(value)) for key, value in views], sys.stdout.buffer)"""
    shown = coppice("exec", "--", sys.executable, "-c", script, stdin=pickle.dumps(records[:1500]))
    assert pickle.loads(shown.out) == [*records, records[-2]]
    coppice("verify", "db")
