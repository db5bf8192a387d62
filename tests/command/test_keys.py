"""Keys as they are typed and shown: escapes, and integers."""

import json
import struct
from pathlib import Path

import pytest
from driver import coppice, load, records_of, report, start

PRINTED = {b"\0\7": r"\x00\x07", b"a\tb\n": r"a\tb\n", b"C:\\temp": r"C:\\temp", b"\xff": r"\xff"}


@pytest.mark.parametrize("key", PRINTED)
def test_a_printed_key_can_be_typed_back(key: bytes) -> None:
    load("db", [(each, b"old") for each in PRINTED])
    word = PRINTED[key]
    assert word in coppice("scan", "db", "--keys-only").text.splitlines()
    coppice("put", "db", word, "new")
    assert coppice("get", "db", word).out == b"new"
    assert records_of("db", "--prefix", word) == [(key, b"new")]
    assert records_of("db", "--from", word)[0] == (key, b"new")
    assert len(records_of("db", "--to", word)) == sorted(PRINTED).index(key)
    coppice("del", "db", word)
    assert set(dict(records_of("db"))) == set(PRINTED) - {key}


def test_a_key_with_backslashes_is_stored_and_found_as_typed() -> None:
    coppice("put", "db", r"C:\temp", r"D:\new")
    assert records_of("db") == [(rb"C:\temp", rb"D:\new")]
    assert coppice("get", "db", r"C:\temp").text == r"D:\new"
    coppice("del", "db", "--prefix", r"C:\t")
    assert not records_of("db")


def test_a_word_that_could_be_either_of_two_keys_is_refused() -> None:
    load("db", [(b"a\tb", b"tab"), (rb"a\tb", b"backslash")])
    assert "--hex and 610962" in coppice("del", "db", r"a\tb", status=2).err
    assert coppice("get", "db", r"a\tb", "--literal").out == b"backslash"
    assert "--literal" in coppice("scan", "db", "--from", r"\x80", status=2).err


def test_watch_takes_a_printed_prefix() -> None:
    coppice("put", "db", "a", "1")
    coppice("snapshot", "create", "db", "s")
    load("db", [(b"\0a", b"1"), (b"b", b"1")])
    with start("watch", "db", "--since", "s", "--prefix", r"\x00") as process:
        assert process.stdout and process.stdout.readline() == b"+ \\x00a\n"
        process.kill()


@pytest.mark.parametrize("width", ["I", "Q"])
def test_integer_keys_are_decimal_and_keep_their_width(width: str) -> None:
    coppice("table", "create", "db", "", "--key-order", "integer")
    coppice("snapshot", "create", "db", "s")
    coppice("put", "db", "--hex", struct.pack(width, 7).hex(), "78")
    coppice("put", "db", "2000", "b")
    coppice("load", "db", "--header", stdin=b"year,event\n1999,a\n256,c\n")
    assert coppice("scan", "db").text == "7\tx\n256\tc\n1999\ta\n2000\tb\n"
    assert coppice("scan", "db", "--hex").text.startswith(struct.pack(width, 7).hex() + "\t")
    assert coppice("scan", "db", "--from", "8", "--to", "2000", "--count").text == "2\n"
    assert report("get", "db", "1999") == {"key": "1999", "value": "a"}
    coppice("del", "db", "256")
    assert coppice("diff", "db", "s", status=1).text == "+ 7\n+ 1999\n+ 2000\n"
    for word in "abcd", "-1", "1.0", str(256 ** struct.calcsize(width)):
        assert "decimal number" in coppice("put", "db", word, "v", status=2).err
    assert "line 2" in coppice("load", "db", stdin=b"1\nabcd\n", status=2).err


@pytest.mark.parametrize("form", ["csv", "tsv", "jsonl"])
def test_integers_are_dumped_and_loaded_in_decimal(form: str) -> None:
    for db in "db", "copy":
        coppice("table", "create", db, "", "--key-order", "integer", "--duplicates", "fixed-width",
                "--value-order", "integer")  # fmt: skip
    for value in "300", "20":
        coppice("put", "db", "10", value)
    coppice("dump", "db", "-o", f"x.{form}")
    assert "300" in Path(f"x.{form}").read_text()
    coppice("load", "copy", f"x.{form}", "--no-header")
    assert coppice("dump", "copy").out == coppice("dump", "db").out
    assert json.loads(coppice("get", "copy", "10", "--json").out)["value"] == "20"
