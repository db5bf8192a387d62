"""Compressed input, and text in other encodings."""

import random
from pathlib import Path

import pytest
from driver import coppice, files, load, numbered, records_of, run

TOOLS = {"gzip": "gz", "bzip2": "bz2", "xz": "xz", "zstd": "zst"}
LOAD_TSV = ["load", "db", "--format", "tsv"]


def packed(tool: str, text: bytes, *options: str) -> bytes:
    return run(tool, "-c", *options, stdin=text).out


@pytest.mark.parametrize("tool", TOOLS)
def test_compressed_parts_load_from_a_file_or_a_pipe(tool: str) -> None:
    records = numbered(20000)
    text = b"".join(b"%s,%s\n" % record for record in records)
    data = packed(tool, text[:1001]) + packed(tool, b"") + packed(tool, text[1001:])
    Path(f"in.csv.{TOOLS[tool]}").write_bytes(data)
    coppice("load", "db", f"in.csv.{TOOLS[tool]}", "--no-header")
    coppice("load", "piped", "--no-header", stdin=data)
    assert records_of("db") == records_of("piped") == records


@pytest.mark.parametrize("tool", TOOLS)
def test_compressed_input_that_is_damaged_or_cut_is_refused(rng: random.Random, tool: str) -> None:
    data = packed(tool, b"".join(b"%s\t\n" % rng.randbytes(8).hex().encode() for _ in range(999)))
    flipped = [data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :] for at in (len(data) // 2, -6)]
    for bad in [data[:-1], data[: len(data) // 2], data + b"more text\n", *flipped]:
        assert f"the {tool} data is" in coppice(*LOAD_TSV, stdin=bad, status=2).err
    assert not files()


@pytest.mark.parametrize("form", ["tsv", "csv", "jsonl"])
def test_a_small_file_that_unpacks_to_an_endless_piece_is_refused(form: str) -> None:
    start = packed("zstd", b'{"a": "' if form == "jsonl" else b"")
    bomb = start + packed("zstd", b"x" * 10**7) * 10**4
    options = ["--format", form, "--line-limit", "8M"]
    assert "limit of 8.0 MiB" in coppice("load", "db", *options, stdin=bomb, status=2).err


@pytest.mark.parametrize(("tool", "option"), [("xz", "--lzma2=dict=192MiB,mf=hc3"),
                                              ("zstd", "--long=28")])  # fmt: skip
def test_a_huge_window_is_refused(tool: str, option: str) -> None:
    assert "128 MiB" in coppice("load", "db", stdin=packed(tool, b"a\tb", option), status=2).err


@pytest.mark.parametrize("magic", [0x50, 0x53, 0x5F])
def test_zstd_may_start_with_a_skippable_frame(magic: int) -> None:
    coppice(*LOAD_TSV, stdin=bytes([magic]) + b"*M\x18\4\0\0\0note" + packed("zstd", b"a\t1"))
    assert records_of("db") == [(b"a", b"1")]


def test_a_tsv_dump_is_never_taken_for_a_compressed_file() -> None:
    load("first", [(b"\x1f\x8b\x08", b"")])
    coppice(*LOAD_TSV, stdin=coppice("dump", "first", "--format", "tsv").out)
    assert records_of("db") == [(b"\x1f\x8b\x08", b"")]


def test_a_byte_order_mark_overrules_the_option() -> None:
    coppice("load", "db", "--encoding", "cp1252", stdin="é".encode("utf-8-sig"))
    assert records_of("db") == [("é".encode(), b"")]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1252", "café€"), ("latin1", "café"), ("shift_jis", "表ソ"), ("utf-16le", "🍑"),
     ("utf-16", "🍑"), ("cp1258", "ca")],
)  # fmt: skip
def test_text_is_converted_from_its_encoding(encoding: str, word: str) -> None:
    text = f"{word};{word * 40000}"
    coppice("load", "db", "--no-header", "--encoding", encoding, stdin=text.encode(encoding))
    assert records_of("db") == [(word.encode(), word.encode() * 40000)]


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        (b"a\t1\nb\t\x81\n", "cp1252", "line 2: the cp1252 text has bytes"),
        (b"a\t1\nb\t\xc3", "utf-8", "line 2: the utf-8 text ends"),
        (b"\0a", "utf-16", "utf-16le or utf-16be"),
        (b"\0a", "UTF16", "utf16le or utf16be"),
        (b"a", "nonsense", "iconv --list"),
        (b"a", "utf-8//IGNORE", "iconv --list"),
        (b"a", "", "iconv --list"),
    ],
)
def test_a_wrong_encoding_is_refused(text: bytes, encoding: str, cause: str) -> None:
    assert cause in coppice(*LOAD_TSV, "--encoding", encoding, stdin=text, status=2).err
