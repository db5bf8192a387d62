"""Compressed input, and text in other encodings."""

import random
from pathlib import Path

import pytest
from driver import coppice, files, load, numbered, records_of, run

TOOLS = {"gzip": "gz", "bzip2": "bz2", "xz": "xz", "zstd": "zst"}


def packed(tool: str, text: bytes, *options: str) -> bytes:
    return run(tool, "-c", *options, stdin=text).out


@pytest.mark.parametrize("tool", TOOLS)
def test_compressed_parts_load_from_a_file_or_a_pipe(tool: str) -> None:
    records = numbered(20000)
    text = b"".join(b"%s,%s\n" % record for record in records)
    data = packed(tool, text[:1001]) + packed(tool, b"") + packed(tool, text[1001:])
    Path(f"in.csv.{TOOLS[tool]}").write_bytes(data)
    coppice("load", "db", f"in.csv.{TOOLS[tool]}")
    coppice("load", "piped", "--format", "csv", stdin=data)
    assert records_of("db") == records_of("piped") == records


@pytest.mark.parametrize("tool", TOOLS)
def test_compressed_input_that_is_damaged_or_cut_is_refused(rng: random.Random, tool: str) -> None:
    data = packed(tool, b"".join(b"%s\t\n" % rng.randbytes(8).hex().encode() for _ in range(999)))
    flipped = [data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :] for at in (len(data) // 2, -6)]
    for bad in [data[:-1], data[: len(data) // 2], data + b"more text\n", *flipped]:
        assert f"the {tool} data is" in coppice("load", "db", stdin=bad, status=2).err
    assert not files()


@pytest.mark.parametrize("form", ["tsv", "csv", "jsonl"])
def test_a_small_file_that_unpacks_to_an_endless_piece_is_refused(form: str) -> None:
    bomb = packed("zstd", b'{"a": "') + packed("zstd", b"x" * 10**7) * 10**4
    options = ["--format", form, "--line-limit", "8M"]
    assert "limit of 8.0 MiB" in coppice("load", "db", *options, stdin=bomb, status=2).err


@pytest.mark.parametrize(("tool", "option"), [("xz", "--lzma2=dict=192MiB,mf=hc3"),
                                              ("zstd", "--long=28")])  # fmt: skip
def test_a_huge_window_is_refused(tool: str, option: str) -> None:
    assert "128 MiB" in coppice("load", "db", stdin=packed(tool, b"a\tb", option), status=2).err


@pytest.mark.parametrize("key", [b"\x1f\x8b\x08", b"sep=|"])
def test_a_tsv_dump_is_never_taken_for_a_compressed_file_or_for_csv(key: bytes) -> None:
    load("db", [(key, b"")])
    coppice("dump", "db", "--format", "tsv", "-o", "out.tsv")
    coppice("load", "copy", "out.tsv")
    assert records_of("copy") == [(key, b"")]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1252", "café€"), ("Latin-1", "café"), ("shift_jis", "表ソ"), ("utf-16le", "🍑"),
     ("utf-16", "🍑"), ("utf-8-sig", "é"), ("cp1258", "ca")],
)  # fmt: skip
def test_text_is_converted_from_its_encoding(encoding: str, word: str) -> None:
    text = f"{word};{word * 40000}"
    coppice("load", "db", "--format", "csv", "--encoding", encoding, stdin=text.encode(encoding))
    assert records_of("db") == [(word.encode(), word.encode() * 40000)]


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        (b"a\t1\nb\t\x81\n", "cp1252", "line 2: the cp1252 text has bytes"),
        (b"a\t1\nb\t\xc3", "utf-8", "line 2: the utf-8 text ends"),
        (b"\xef\xbb\xbfa\t1", "cp1252", "byte-order mark of UTF-8"),
        (b"\0a", "utf-16", "utf16le or utf16be"),
        (b"a", "nonsense", "iconv --list"),
        (b"a", "utf-8//IGNORE", "iconv --list"),
        (b"a", "", "iconv --list"),
    ],
)
def test_a_wrong_encoding_is_refused(text: bytes, encoding: str, cause: str) -> None:
    assert cause in coppice("load", "db", "--encoding", encoding, stdin=text, status=2).err
