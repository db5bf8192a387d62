"""dump: which table, format and compression a file gets, and that it loads back exactly."""

import json
import random
from pathlib import Path

import pytest
from driver import Record, coppice, files, load, numbered, records_of, run


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.CSV", b"apple,red\r\n"),
        ("x.tsv", b"apple\tred\n"),
        ("x.ndjson", b'{"key": "apple", "value": "red"}\n'),
        ("x.json", b'[\n{"key": "apple", "value": "red"}\n]\n'),
    ],
)
def test_a_file_has_the_format_of_its_name_and_the_only_table(name: str, text: bytes) -> None:
    coppice("put", "db", "apple", "red", "--table", "fruit")
    assert coppice("dump", "db", "-o", name).err == ""
    assert Path(name).read_bytes() == text


@pytest.mark.parametrize("count", [0, 3])
def test_json_is_one_valid_array(count: int) -> None:
    load("db", numbered(count))
    assert len(json.loads(coppice("dump", "db", "--format", "json").out)) == count


@pytest.mark.parametrize(
    ("tool", "name"),
    [("gzip", "x.csv.gz"), ("bzip2", "x.dump.bz2"), ("xz", "x.jsonl.xz"), ("zstd", "x.zst")],
)
def test_a_file_has_the_compression_of_its_name(tool: str, name: str) -> None:
    load("db", numbered(20000))
    coppice("dump", "db", "-o", name)
    run(tool, "-t", name)
    coppice("load", "copy", name, "--no-header")
    assert records_of("copy") == numbered(20000)


@pytest.mark.parametrize("script", ["", "exit 1", "/bin/cat; exit 1"])
def test_a_compressor_that_is_missing_or_fails_leaves_no_file(
    script: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    load("db", numbered(20000))
    Path("gzip").write_text(f"#!/bin/sh\n{script}\n")
    Path("gzip").chmod(0o755 if script else 0o644)
    monkeypatch.setenv("PATH", str(Path.cwd()))
    coppice("dump", "db", "-o", "x.gz", status=4)
    assert files() == {"db", "gzip"}


@pytest.mark.parametrize(
    "options",
    ["x.csv --format mdb", "x.tsv --format csv", "x.tsv --delimiter ,", "x.json --format jsonl",
     "x.xlsx", "x.csv.zip", "x.tar.gz", "x.csv.gz.gz", "x.csv.tmp", "x.json.gz.part"],
)  # fmt: skip
def test_a_name_that_would_mislead_is_refused(options: str) -> None:
    coppice("put", "db", "k", "v")
    assert "its name says" in coppice("dump", "db", "-o", *options.split(), status=2).err
    assert files() == {"db"}


@pytest.mark.parametrize("options", [[], ["--table="]])
def test_a_format_of_one_table_never_leaves_the_others_out_unasked(options: list[str]) -> None:
    for table in "fruit", "nuts":
        coppice("put", "db", "k", "v", "--table", table)
    Path("x.csv").write_text("yesterday")
    error = coppice("dump", "db", "-o", "x.csv", "--force", *options, status=2).err
    assert '"fruit", "nuts"' in error and Path("x.csv").read_text() == "yesterday"


def test_formulas_are_marked_and_numbers_are_not() -> None:
    load("db", [(b"=1+1", b"@SUM(A1,A2)"), (b"a=b", b"-2.5e3"), (b"b", b"\t+3"), (b"c", b"'-x")])
    dump = ["dump", "db", "--format", "csv"]
    marked = b"'=1+1,\"'@SUM(A1,A2)\"\r\na=b,-2.5e3\r\nb,\"'\t+3\"\r\nc,''-x\r\n"
    assert coppice(*dump).out == coppice(*dump, "--escape-formulas").out == marked
    assert coppice(*dump, "--verbatim", "--header").out == (
        b'key,value\r\n=1+1,"@SUM(A1,A2)"\r\na=b,-2.5e3\r\nb,"\t+3"\r\nc,\'-x\r\n'
    )


def test_exact_tsv_keeps_a_formula_out_of_a_file_named_tsv() -> None:
    coppice("put", "db", "k", "=1+1")
    dump = ["dump", "db", "--format", "tsv"]
    assert coppice(*dump).out == b"k\t=1+1\n"
    assert "--verbatim" in coppice(*dump, "-o", "x.tsv", status=2).err
    coppice(*dump, "-o", "x.tsv", "--verbatim")
    assert Path("x.tsv").read_bytes() == b"k\t=1+1\n"


def test_exact_tsv_keeps_a_key_that_reads_as_two_cells_out_of_a_file_named_tsv() -> None:
    load("db", [(b"a,b", b"")])
    assert "misread" in coppice("dump", "db", "--format", "tsv", "-o", "x.tsv", status=2).err


@pytest.mark.parametrize("name", ["x.csv", "x.tsv"])
@pytest.mark.parametrize("header", ["--header", "--no-header"])
def test_awkward_text_comes_back_exactly(rng: random.Random, name: str, header: str) -> None:
    parts = [*",;|\t\"\r\n #'=+-@1\\é＝\u00a0\ufeff", "key", "value", "total"]

    def text() -> bytes:
        return "".join(rng.choices(parts, k=rng.randrange(4))).encode()

    records = {text(): text() for _ in range(9000)} | {b"key": b"value"}
    load("db", records.items())
    coppice("dump", "db", "-o", name, *[header] * (header == "--header"))
    coppice("load", "copy", name, header, "--empty-keys", "keep")
    assert dict(records_of("copy")) == records


@pytest.mark.parametrize(
    "record",
    [(b"", b""), (b" ", b" "), (b"sep=", b""), (b"\xef\xbb\xbf", b"a;b"), (b"BZh91AY&SY", b"|"),
     (b"#", b"\t"), (b"VERSION=3", b""), (b"{a", b""), (b"[", b""), (b"Total", b"1")],
)  # fmt: skip
def test_no_lone_record_of_csv_misleads_a_load(record: Record) -> None:
    load("db", [record])
    text = coppice("dump", "db", "--format", "csv").out
    coppice("load", "copy", "--no-header", *["--empty-keys=keep"] * (not record[0]), stdin=text)
    assert records_of("copy") == [record]


@pytest.mark.parametrize("inner", ",;|\t")
def test_a_file_named_tsv_comes_back_with_no_question_about_its_delimiter(inner: str) -> None:
    records = [(f"a{inner}b".encode(), f"c{inner}d".encode())]
    load("db", records)
    coppice("dump", "db", "-o", "x.tsv")
    coppice("load", "copy", "x.tsv", "--no-header")
    assert records_of("copy") == records


def test_csv_holds_any_bytes_and_load_says_how_to_read_them() -> None:
    records = [(bytes([i]), bytes(range(i, 256))) for i in range(256)]
    load("db", records)
    coppice("dump", "db", "-o", "x.csv")
    assert "--encoding bytes" in coppice("load", "copy", "x.csv", "--no-header", status=2).err
    coppice("load", "copy", "x.csv", "--no-header", "--encoding", "bytes")
    assert records_of("copy") == records
