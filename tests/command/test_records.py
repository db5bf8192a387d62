"""get, put, del, scan and the reports."""

import json
import os
from pathlib import Path

import pytest
from driver import coppice, files, load, numbered, records_of, report, section, start


def test_a_value_is_put_got_and_erased() -> None:
    coppice("put", "db", "apple", "red")
    assert coppice("get", "db", "apple").out == b"red"
    coppice("put", "db", "apple", "green", "--no-overwrite", status=1)
    coppice("del", "db", "apple", "green", status=1)
    coppice("del", "db", "apple")
    coppice("del", "db", "apple", status=1)
    assert coppice("get", "db", "apple", status=1).out == b""


def test_standard_input_and_a_pipe_carry_exact_bytes() -> None:
    value = bytes(range(256)) * 1000 + b"\n"
    coppice("put", "db", "k", stdin=value)
    assert coppice("get", "db", "k").out == value
    coppice("put", "db", "k", "", stdin=b"unread")
    assert coppice("get", "db", "k").out == b""


@pytest.mark.parametrize("word", ["", "-x", "--json", "--a=", "put", "++", "%%", "[a,b]", "{}"])
def test_any_word_can_be_a_key_and_a_value(word: str) -> None:
    coppice("put", "db", "--", word, word)
    assert records_of("db") == [(word.encode(), word.encode())]


def test_hex_takes_and_shows_binary() -> None:
    coppice("put", "db", "--hex", "00FF", stdin=b"0a 00\n")
    assert coppice("get", "db", "--hex", "00ff").out == b"0a00\n"
    assert coppice("scan", "db", "--hex", "--prefix", "00").out == b"00ff\t0a00\n"
    assert "hex digits" in coppice("get", "db", "--hex", "0", status=2).err


def test_tables_are_kept_apart_and_only_put_creates_one() -> None:
    coppice("put", "db", "k", "v", "--table", "fruit")
    coppice("get", "db", "k", "--table=", status=1)
    for subcommand in ("get", "del"):
        assert '"nuts"' in coppice(subcommand, "db", "k", "--table", "nuts", status=2).err
    assert [(t["name"], t["records"]) for t in report("tables", "db")["tables"]] == [("fruit", 1)]


def test_a_refused_put_creates_no_store() -> None:
    assert coppice("put", "db", "k" * 65536, "v", status=2).err.startswith("coppice: db: ")
    assert not os.listdir()


def test_racing_creators_all_get_their_record_in() -> None:
    for process in [start("put", "db", str(i), "v") for i in range(8)]:
        assert process.communicate()[1] == b""
    assert len(records_of("db")) == 8
    assert files() == {"db"}


def test_a_folder_with_a_data_file_stands_for_it() -> None:
    os.mkdir("env")
    coppice("put", "env/data.mdb", "a", "1")
    coppice("put", "env", "b", "2")
    assert records_of("env") == [(b"a", b"1"), (b"b", b"2")]


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ("", "a ab abc b ba c"),
        ("--prefix ab", "ab abc"),
        ("--prefix x", ""),
        ("--from ab --to ba", "ab abc b"),
        ("--from ab --to ba --reverse --limit 2", "b abc"),
        ("--prefix a --from aa --to abc", "ab"),
        ("--from c --to a", ""),
        ("--limit 0", ""),
    ],
)
def test_scan_lists_and_counts_the_chosen_keys(options: str, keys: str) -> None:
    coppice("load", "db", stdin=b"c\nba\nb\nabc\nab\na\n")
    assert coppice("scan", "db", *options.split()).text.split() == keys.split()
    assert report("scan", "db", "--count", *options.split()) == {"count": len(keys.split())}


def test_scan_follows_a_descending_multimap() -> None:
    pairs = [(b"a", b"1"), (b"ab", b"1"), (b"ab", b"2"), (b"b", b"1")]
    coppice("load", "db", stdin=section(pairs, "dupsort=1", "coppice_key_order=descending"))
    assert coppice("scan", "db", "--prefix", "a").out == b"ab\t1\nab\t2\na\t1\n"


def test_scan_keeps_each_record_on_one_line() -> None:
    load("db", [(b"a\n\\\xff", "é\t\x1b".encode())])
    assert coppice("scan", "db").text == "a\\n\\\\\\xff\té\\t\\x1b\n"
    assert json.loads(coppice("scan", "db", "--json").out) == {
        "key_base64": "YQpc/w==",
        "value": "é\t\x1b",
    }


def test_stat_and_page_agree_on_the_tree() -> None:
    load("db", numbered(1000))
    store = report("stat", "db")
    assert store["total_bytes"] == store["used_bytes"] + store["held_bytes"] + store["free_bytes"]
    (table,) = store["tables"]
    root = report("page", "db", str(table["root_page"]))
    assert (root["kind"], len(root["entries"])) == ("branch", table["leaf_pages"])
    assert sum(child["records"] for child in root["entries"]) == table["records"] == 1000
    assert "key000000" in coppice("page", "db", str(root["entries"][0]["page"])).text
    assert "1,000" in coppice("stat", "db").text
    assert report("page", "db", "0")["kind"] == "meta"
    coppice("page", "db", "99999", status=2)


USES = [
    "get db k", "del db k", "scan db", "tables db", "stat db", "page db 0", "view db -o out",
    "readers db", "dump db -o out", "snapshot create db s", "snapshot list db", "diff db s",
    "backup db out", "restore db -", "verify db", "compact db", "salvage db out",
]  # fmt: skip


@pytest.mark.parametrize("words", USES)
def test_a_missing_store_is_not_created(words: str) -> None:
    assert "db" in coppice(*words.split(), status=4).err
    assert not os.listdir()


@pytest.mark.parametrize("words", [*USES, "put db k v", "load db"])
def test_a_file_that_is_no_store_is_left_alone(words: str) -> None:
    Path("db").write_bytes(b"precious\n" * 5000)
    coppice(*words.split(), status=3)
    assert os.listdir() == ["db"]
    assert Path("db").read_bytes() == b"precious\n" * 5000
