"""The mdb format and import, against the real LMDB."""

import itertools
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from driver import (
    COMMAND,
    coppice,
    files,
    needs_preloading,
    needs_replacement,
    numbered,
    records_of,
    report,
    run,
    section,
)

FLAGS = ["reversekey", "dupsort", "integerkey", "dupfixed", "integerdup", "reversedup"]


def make_lmdb(path: str) -> None:
    """Makes a real store with a table for every combination of flags."""
    numbers = [n.to_bytes(4, sys.byteorder) for n in (1, 256, 2, 65536)]
    for chosen in itertools.product([False, True], repeat=len(FLAGS)):
        flags = list(itertools.compress(FLAGS, chosen))
        if "dupfixed" in flags and "dupsort" not in flags:
            continue  # LMDB 0.9.24 crashes on reading such a table.
        header = [f"database=t {' '.join(flags)}", "mapsize=16777216", *(f"{f}=1" for f in flags)]
        run("mdb_load", "-n", path, stdin=section(itertools.product(numbers, numbers), *header))


def real_dump(path: str) -> list[bytes]:
    lines = run("mdb_dump", "-n", "-a", path).out.splitlines()
    return [line for line in lines if not line.startswith(b"mapsize=")]


def test_every_flag_survives_the_trip_from_lmdb_and_back() -> None:
    make_lmdb("real")
    assert coppice("load", "db", stdin=run("mdb_dump", "-n", "-a", "real").out).err == ""
    dump = coppice("dump", "db").out
    assert b"coppice_" not in dump
    run("mdb_load", "-n", "back", stdin=dump)
    assert real_dump("back") == real_dump("real")
    coppice("import", "real", "imported")
    assert coppice("dump", "imported").out == dump


@pytest.mark.parametrize("form", ["--format=mdb", "--print"])
def test_lmdb_loads_every_byte_and_more_than_its_default_map(form: str) -> None:
    records = [(b"\\" + bytes([i]), b"\\\\" + bytes(range(256)) * 20) for i in range(256)]
    coppice("load", "db", stdin=section(records))
    run("mdb_load", "-n", "real", stdin=coppice("dump", "db", form).out)
    coppice("import", "real", "back")
    assert records_of("back") == records


def test_the_unnamed_table_is_dumped_first() -> None:
    coppice("put", "db", "k", "named", "--table", "t")
    coppice("put", "db", "k", "unnamed")
    run("mdb_load", "-n", "real", stdin=coppice("dump", "db").out)
    coppice("import", "real", "back")
    assert records_of("back") == [(b"k", b"unnamed")]
    assert records_of("back", "--table", "t") == [(b"k", b"named")]


def test_what_lmdb_lacks_survives_a_dump() -> None:
    header = ["coppice_name=a\\0a\\00", "dupsort=1", "coppice_key_order=descending",
              "coppice_value_order=descending", "coppice_compress_prefixes=1",
              "coppice_user_flags=4096"]  # fmt: skip
    coppice("load", "db", stdin=section([(b"k", b"v")], *header))
    coppice("load", "copy", stdin=coppice("dump", "db").out)
    assert report("tables", "copy")["tables"] == [
        {"name": "a\n\0", "records": 1, "key_order": "descending", "duplicates": "sorted",
         "value_order": "descending", "compress_prefixes": True, "compress_values": False,
         "value_alignment": 1, "key_type": "", "value_type": "", "user_flags": 4096}
    ]  # fmt: skip
    run("mdb_load", "-n", "real", stdin=coppice("dump", "db").out)


def test_empty_sections_at_the_start_are_no_tables() -> None:
    dump = section([]) * 2 + section([(b"k", b"v")], "database=t")
    assert report("load", "db", "--table", "one", stdin=dump)["tables"] == 1


def test_both_escapes_upper_case_and_unknown_keys_are_read() -> None:
    printed = b"VERSION=3\nformat=print\nnew=1\nHEADER=END\n a\\\\b\\5C\n \nDATA=END\n"
    coppice("load", "db", stdin=printed + b"VERSION=3\nHEADER=END\n FF\n Ab\nDATA=END\n")
    assert records_of("db") == [(b"a\\b\\", b""), (b"\xff", b"\xab")]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("HEADER=END| 61| 62", "line 4: the dump is cut short: DATA=END"),
        ("type=btree", "HEADER=END is missing"),
        ("HEADER=END| 61|DATA=END", 'line 3: key "a" has no value'),
        ("HEADER=END| 6| 62|DATA=END", "line 3: the count of hex digits is odd"),
        ("HEADER=END| 61| 6g|DATA=END", 'line 4: "g" in column 3'),
        ("HEADER=END|61| 62|DATA=END", "line 3: expected"),
        ("format=print|HEADER=END| a| C:\\users|DATA=END", "line 5: bad escape"),
        ("format=print |HEADER=END | a | b |DATA=END ", "line 3: spaces were added"),
        ("database=t |HEADER=END | 61 | 62 |DATA=END ", "line 3: spaces were added"),
        ("HEADER=END| 61|| 62||DATA=END", 'line 3: an empty line follows the key "a"'),
        ("format=print|HEADER=END| a| b\0|DATA=END", "line 5: the text has a NUL"),
        ("type=hash|HEADER=END|DATA=END", "line 2: type must be btree"),
        ("HEADER=END|DATA=END|junk", "line 4: expected VERSION=3"),
        ("integerkey=1|HEADER=END| 61| 62|DATA=END", "line 4: the table has integer keys"),
        ("dupsort=1|dupfixed=1|HEADER=END| 61| 62| 61| 6262|DATA=END", "line 8: every value"),
        ("coppice_key_order=by-height|HEADER=END|DATA=END", 'custom order "by-height"'),
        ("HEADER=END|DATA=END|VERSION=3|dupsort=1|HEADER=END|DATA=END", "another (multimap)"),
    ],
)
def test_a_bad_dump_is_named_and_loads_nothing(lines: str, cause: str) -> None:
    text = f"VERSION=3|{lines}|".replace("|", "\n").encode()
    assert cause in coppice("load", "db", stdin=text, status=2).err
    assert not os.listdir()


@pytest.mark.parametrize("text", [b"", b" \n"])
def test_an_empty_dump_is_refused(text: bytes) -> None:
    assert "empty" in coppice("load", "db", "--format", "mdb", stdin=text, status=2).err


def test_a_dump_of_slapds_multival_values_is_refused() -> None:
    names = section([(b"\1\0\0\0", b"cn")], "database=ad2i", "integerkey=1")
    values = section([(b"k", b"v")], "database=id2v", "dupsort=1")
    assert "slapcat" in coppice("load", "db", stdin=names + values, status=2).err
    assert not os.listdir()
    coppice("load", "db", stdin=names + section([], "database=id2v", "dupsort=1"))
    assert "slapcat" in coppice("load", "db", stdin=values, status=2).err
    coppice("load", "other", stdin=values)


def test_table_renames_a_dump_of_one_table_only() -> None:
    one = section([(b"k", b"v")], "database=old")
    coppice("load", "db", "--table", "new", stdin=one)
    assert records_of("db", "--table", "new") == [(b"k", b"v")]
    coppice("load", "db", "--table", "new", stdin=one + one, status=2)


def test_tables_that_take_turns_share_the_sort_budget() -> None:
    records = numbered(3000)
    parts = [section(records[i::6], f"database=t{i % 2}", "dupsort=1") for i in range(6)]
    coppice("load", "db", "--memory", "64K", stdin=b"".join(parts))
    assert records_of("db", "--table", "t1") == records[1::2]


FILL = """
import lmdb, sys
with lmdb.open(sys.argv[1], max_dbs=2) as env:
    table = env.open_db(b"pairs", dupsort=True)
    with env.begin(write=True) as txn:
        txn.put(b"own", b"x" * 48)
        txn.put(b"k", b"1", db=table)
        txn.put(b"k", b"2", db=table)
"""


def assert_filled(db: str) -> None:
    assert records_of(db) == [(b"own", b"x" * 48)]
    assert records_of(db, "--table", "pairs") == [(b"k", b"1"), (b"k", b"2")]


def test_import_takes_a_folder_or_its_file_and_changes_neither() -> None:
    run(sys.executable, "-c", FILL, "real")
    before = Path("real/data.mdb").read_bytes()
    os.mkdir("folder")
    coppice("import", "real", "folder")
    coppice("import", "real/data.mdb", "db")
    assert_filled("folder/data.mdb")
    assert_filled("db")
    assert "coppice import" in coppice("verify", "real", status=3).err
    coppice("import", "real", "real", status=3)
    assert Path("real/data.mdb").read_bytes() == before
    assert sorted(os.listdir("real")) == ["data.mdb", "lock.mdb"]


def test_import_refuses_what_is_not_a_whole_lmdb_store() -> None:
    run(sys.executable, "-c", FILL, "real")
    os.truncate("real/data.mdb", 2 * os.sysconf("SC_PAGESIZE"))
    assert "damaged" in coppice("import", "real", "db", status=3).err
    coppice("put", "ours", "k", "v")
    assert "already" in coppice("import", "ours", "db", status=3).err
    coppice("import", "missing", "db", status=4)
    assert files() == {"real", "ours"}


TRANSFER = """
import lmdb, random, sys
env = lmdb.open("real", map_size=1 << 28, sync=False, lock=sys.argv[1] == "locks")
with env.begin(write=True) as txn:
    for account in range(50000):
        txn.put(b"%05d" % account, b"1000")
print(flush=True)
random.seed(1)
while True:
    with env.begin(write=True) as txn:
        for amount in -1, 1:
            key = b"%05d" % random.randrange(50000)
            txn.put(key, b"%d" % (int(txn.get(key)) + amount))
"""


@pytest.mark.parametrize("writer", ["locks", "no lock file", "ignores the lock file"])
def test_import_copies_one_commit_of_a_store_that_is_being_written_or_refuses(writer: str) -> None:
    if writer == "ignores the lock file":
        run(sys.executable, "-c", "import lmdb; lmdb.open('real')")
    with subprocess.Popen([sys.executable, "-c", TRANSFER, writer], stdout=subprocess.PIPE) as bank:
        try:
            assert bank.stdout and bank.stdout.readline()
            for copy in map(str, range(5)):
                words = [COMMAND, "import", "real", copy]
                done = subprocess.run(words, capture_output=True, timeout=60)
                if done.returncode == 0:
                    balances = [int(value) for _, value in records_of(copy)]
                    assert (len(balances), sum(balances)) == (50000, 50000 * 1000)
                else:
                    assert writer != "locks" and done.returncode == 4
                    assert b"was written while it was read" in done.stderr
                    assert not os.path.exists(copy)
        finally:
            bank.kill()
    assert coppice("import", "real", "at rest").err == ""


ODD_INTEGERS = """
import lmdb, struct, sys
with lmdb.open(sys.argv[1], subdir=False, max_dbs=1, readonly=len(sys.argv) == 2) as env:
    table = env.open_db(b"names", dupsort=True, dupfixed=True, integerdup=True)
    with env.begin(write=len(sys.argv) > 2, db=table) as txn:
        for record in sys.argv[2:]:
            txn.put(b"k", struct.pack("3I", *map(int, record)))
        print([struct.unpack("3I", value) for _, value in txn.cursor()])
        print(txn.cursor().set_key_dup(b"k", struct.pack("3I", 2, 0, 0)))
"""


@needs_replacement
@needs_preloading
def test_import_takes_integer_duplicates_of_twelve_bytes() -> None:
    program = [sys.executable, "-c", ODD_INTEGERS]
    run(*program, "real", "119", "215", "311")
    coppice("import", "real", "db")
    assert (b"k", struct.pack("3I", 2, 1, 5)) in records_of("db", "--table", "names")
    for records in [], ["277", "400"], []:
        theirs = run(*program, "real", *records).out
        assert coppice("exec", "--", *program, "db", *records).out == theirs


@needs_replacement
def test_import_passes_over_the_replacement_library() -> None:
    run(sys.executable, "-c", FILL, "real")
    coppice("exec", "--", COMMAND, "import", "real", "db")
    assert_filled("db")


@pytest.mark.parametrize(
    ("offset", "signature", "named"),
    [
        (24, "dec0efbe 03000000", "LMDB 1.0,"),
        (16, "dec0efbe 03000000", "LMDB 1.0 from a 32-bit machine"),
        (12, "dec0efbe 01000000", "LMDB 0.9 from a 32-bit machine"),
        (16, "beefc0de 00000001", "LMDB 0.9 from a big-endian machine"),
        (16, "dec0efbe e7030000", "unknown version of LMDB (data format 999)"),
    ],
)
def test_a_file_of_another_lmdb_is_named(offset: int, signature: str, named: str) -> None:
    Path("real").write_bytes((bytes(offset) + bytes.fromhex(signature)).ljust(8192, b"\0"))
    for words, status in [("import real db", 3), ("load db real", 2)]:
        refusal = coppice(*words.split(), status=status).err
        assert named in refusal and "mdb_dump -a PATH | coppice load DB" in refusal
    assert files() == {"real"}


PAIRS = [(b"k", b"1"), (b"k", b"2")]


def without_first_flags(dump: bytes) -> bytes:
    """The dump as the mdb_load of LMDB 0.9.28 to 0.9.36 understands it."""
    header, end, rest = dump.partition(b"HEADER=END")
    return re.sub(rb"(duplicates|dupsort)=1\n", b"", header) + end + rest


@pytest.mark.parametrize("others", [[], ["database=z"], ["database=z dupsort=1"]])
def test_duplicates_survive_a_loader_that_ignores_the_first_flags(others: list[str]) -> None:
    tables = [section(PAIRS if "dupsort" in header else PAIRS[:1], *header.split())
              for header in ["database=t dupsort=1", *others]]  # fmt: skip
    coppice("load", "db", stdin=b"".join(tables))
    dump = coppice("dump", "db").out
    run("mdb_load", "-n", "real", stdin=without_first_flags(dump))
    coppice("import", "real", "back")
    assert coppice("dump", "back").out == dump
    assert report("load", "copy", stdin=dump)["tables"] == len(tables)


@pytest.mark.parametrize("options", [[], ["--table="]])
def test_an_unnamed_multimap_survives_such_a_loader(options: list[str]) -> None:
    coppice("load", "db", stdin=section(PAIRS, "dupsort=1"))
    run("mdb_load", "-n", "real", stdin=without_first_flags(coppice("dump", "db", *options).out))
    coppice("import", "real", "back")
    assert records_of("back") == PAIRS


@pytest.mark.parametrize("header", ["dupsort=1", "dupsort=1 database=t"])
def test_the_empty_first_section_is_no_second_table(header: str) -> None:
    coppice("load", "db", stdin=section(PAIRS, *header.split()))
    dump = coppice("dump", "db").out
    assert dump.count(b"HEADER=END") == 2
    coppice("load", "copy", "--table", "new", stdin=dump)
    assert records_of("copy", "--table", "new") == PAIRS


def test_a_dump_of_one_named_table_has_one_section() -> None:
    coppice("load", "db", stdin=section(PAIRS, "dupsort=1", "database=t"))
    assert coppice("dump", "db", "--table", "t").out.count(b"HEADER=END") == 1


def test_an_empty_first_section_with_options_still_counts() -> None:
    coppice("load", "db", stdin=section([], "reversekey=1") + section(PAIRS[:1], "database=t"))
    coppice("load", "copy", stdin=coppice("dump", "db").out)
    assert [t["key_order"] for t in report("tables", "copy")["tables"]] == ["from-end", "bytes"]
