"""load and dump, in tsv and jsonl, and what all formats share."""

import os
import random
from collections.abc import Callable
from pathlib import Path

import pytest
from driver import COMMAND, coppice, files, load, numbered, records_of, report, run, section

WORDS = Path("/usr/share/dict/american-english-insane")
FRUIT = [(b"apple", b"red"), ("pêche".encode(), "🍑".encode())]
CLEAN = {
    "tsv": "apple\tred\npêche\t🍑\n",
    "jsonl": '{"key": "apple", "value": "red"}\n{"key": "pêche", "value": "🍑"}\n',
    "mdb": section(FRUIT).decode(),
}
SAVED: dict[str, Callable[[str], bytes]] = {
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16le": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode("utf-16-le"),
    "utf-16be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "returns": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\r\n\r\n")).encode(),
    "unended": lambda text: text.rstrip("\n").encode(),
}
LOAD_TSV = ["load", "db", "--format", "tsv"]


def test_the_word_list_comes_back_sorted_by_bytes() -> None:
    assert "663,473 records" in coppice("load", "db", str(WORDS)).text
    expected = b"\n".join(sorted(WORDS.read_bytes().splitlines())) + b"\n"
    is_same = coppice("dump", "db", "--format", "tsv").out == expected
    assert is_same
    coppice("verify", "db")


@pytest.mark.parametrize("form", CLEAN)
@pytest.mark.parametrize("saved", SAVED)
def test_files_as_people_save_them_load_like_clean_ones(form: str, saved: str) -> None:
    words, text = ["load", "db", "--no-header"], SAVED[saved](CLEAN[form])
    if (form, saved) == ("mdb", "blank-lines"):  # Each could be an empty value.
        assert "an empty line" in coppice(*words, stdin=text, status=2).err
    else:
        assert coppice(*words, stdin=text).err == ""
        assert records_of("db") == FRUIT


def test_utf16_characters_may_straddle_reads() -> None:
    coppice(*LOAD_TSV, stdin=("k\t" + "🍑" * 50000).encode("utf-16"))
    assert coppice("get", "db", "k").text == "🍑" * 50000


def test_the_name_of_a_file_comes_before_its_first_bytes() -> None:
    Path("in.TSV").write_text("[a]\t{b}\n")
    coppice("load", "db", "in.TSV", "--no-header")
    assert records_of("db") == [(b"[a]", b"{b}")]


def test_tsv_with_no_option_about_columns_is_exact() -> None:
    result = coppice(*LOAD_TSV, stdin=b'"a" \t\\n\tb\xff \n  \n#bare\nsep=,\t\'=\0\n')
    assert records_of("db") == [(b'"a" ', b"\\n\tb\xff "), (b"#bare", b""), (b"sep=,", b"'=\0")]
    assert result.err == ""


@pytest.mark.parametrize("size", [1, 20000])
@pytest.mark.parametrize("form", CLEAN)
def test_a_key_with_two_values_is_refused_in_every_format(form: str, size: int) -> None:
    coppice("table", "create", "source", "", "--duplicates", "sorted")
    for value in "12":
        coppice("put", "source", "k", value)
    text = coppice("dump", "source", "--format", form, "--table=").out
    if form == "mdb":
        text = section([(b"k", b"1" * size), (b"k", b"2" * size)])
    assert "--repeats" in coppice("load", "db", "--format", form, stdin=text, status=2).err
    assert "db" not in files()
    for winner, value in ("first", b"1"), ("last", b"2"):
        coppice("load", winner, "--format", form, "--repeats", winner, stdin=text)
        assert coppice("get", winner, "k").out[:1] == value


def test_a_repeat_is_found_across_spills_and_the_same_value_may_repeat() -> None:
    records = [(b"same", b"x" * 20000), *numbered(5000), (b"same", b"x" * 20000)]
    assert report("load", "db", "--memory", "64K", stdin=section(records))["repeated"] == 1
    clash = section([*records, (b"key000007", b"other")])
    assert "key000007" in coppice("load", "db", "--memory", "64K", stdin=clash, status=2).err
    assert records_of("db") == records[1:]


def test_a_return_within_a_line_is_data_however_long_the_line() -> None:
    value = b"a\r" * 100000 + b"b"
    coppice(*LOAD_TSV, stdin=b"k\t" + value + b"\n")
    assert records_of("db") == [(b"k", value)]


def test_lines_may_end_in_returns_in_a_file_beyond_the_limit() -> None:
    text = b"".join(b"%s\t%s\r" % record for record in numbered(100))
    coppice(*LOAD_TSV, "--line-limit", "64", stdin=text)
    assert records_of("db") == numbered(100)
    assert "LF" in coppice(*LOAD_TSV, "--line-limit", "64", stdin=text + b"\n", status=2).err


@pytest.mark.parametrize("form", CLEAN)
def test_comments_are_skipped(form: str) -> None:
    text = "# one, two\n" + CLEAN[form].replace("\n", "\n#\n")
    assert coppice("load", "db", "--no-header", "--comment", "#", stdin=text.encode()).err == ""
    assert records_of("db") == FRUIT


@pytest.mark.parametrize("record", [(b"a\tb", b""), (b"a\n", b""), (b"a", b"\n"), (b"a", b"b\r"),
                                    (b"\xef\xbb\xbfa", b"")])  # fmt: skip
def test_a_record_that_tsv_cannot_hold_points_to_jsonl(record: tuple[bytes, bytes]) -> None:
    load("db", [record])
    assert "jsonl" in coppice("dump", "db", "--format", "tsv", "-o", "out", status=2).err
    assert files() == {"db"}


def test_tsv_holds_blank_keys_and_one_that_ends_in_a_return() -> None:
    load("db", [(b"", b""), (b" ", b""), (b"a\r", b"")])
    coppice("load", "copy", "--format", "tsv", stdin=coppice("dump", "db", "--format", "tsv").out)
    assert records_of("copy") == [(b"", b""), (b" ", b""), (b"a\r", b"")]


@pytest.mark.parametrize("form", ["--format=mdb", "--print", "--format=jsonl"])
def test_every_byte_survives_a_dump(form: str) -> None:
    records = [(bytes([i]), bytes(range(i, 256))) for i in range(256)]
    load("db", records)
    coppice("load", "copy", stdin=coppice("dump", "db", form).out)
    assert records_of("copy") == records


@pytest.mark.parametrize(
    "text", ["1.50", "-0", "1E+999", "9" * 40, "true", "[]", '{ "a" : [1, "\\u00e9" ] }']
)
def test_json_that_is_no_string_is_stored_as_written(text: str) -> None:
    coppice("load", "db", stdin=f'{{"value": {text} , "key":"k"}}'.encode())
    assert records_of("db") == [(b"k", text.encode())]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b'{"key": "a"}', '"value"'),
        (b'{"key": "a", "key_base64": "YQ==", "value": ""}', "twice"),
        (b'{"key_base64": "!!", "value": ""}', "base64"),
        (b'{"key": "a", "value": 01}', "JSON"),
        (b'{"key": "a", "value": [1,]}', "JSON"),
        (b'{"key": "a", "value": {"b": tru}}', "JSON"),
        (b'{"key": "a", "value": "\xff"}', "UTF-8"),
        (b'{"key": "a", "value": "b"} x', "expected an object"),
        (b'{"key": "a", "value": "b"', "JSON"),
        (b'["a", "b"]', "expected an object"),
        pytest.param(b'{"key": 1, "value": ' + b"[" * 9999 + b"]" * 9999 + b"}", "512", id="deep"),
        pytest.param(b'{"key": "' + b"k" * 65536 + b'", "value": ""}', "65535", id="long"),
    ],
)
def test_bad_json_is_named_and_leaves_no_store(line: bytes, cause: str) -> None:
    Path("in").write_bytes(b'{"key": "fine", "value": ""}\n\n' + line + b"\n")
    error = coppice("load", "db", "in", status=2).err
    assert "in: line 3: " in error and cause in error
    assert os.listdir() == ["in"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"\x1f\x8b\x08\x00", "gzip"),
        (b"PK\x03\x04", "spreadsheet"),
        (b"name".ljust(257, b"\0") + b"ustar\0", "tar archive"),
        ("a\nb".encode("utf-16") + b"c", "line 2: the UTF-16"),
        ("a\nb".encode("utf-16") + b"\x00\xdca\x00", "line 2: the UTF-16"),
    ],
)
def test_what_is_not_text_is_refused(text: bytes, cause: str) -> None:
    assert cause in coppice("load", "db", stdin=text, status=2).err


def test_an_endless_line_is_refused_at_the_limit() -> None:
    assert "256.0 MiB" in coppice("load", "db", "/dev/zero", status=2).err
    coppice(*LOAD_TSV, "--line-limit", "3", stdin=b"a\tb\r\n")
    coppice(*LOAD_TSV, "--line-limit", "3", stdin=b"a\tbc\n", status=2)


def test_a_failed_load_leaves_the_store_as_it_was() -> None:
    load("db", FRUIT)
    before = Path("db").read_bytes()
    assert "line 2" in coppice("load", "db", stdin=b"a\n" + b"k" * 70000, status=2).err
    assert Path("db").read_bytes() == before


@pytest.mark.parametrize("order", ["bytes", "descending", "from-end"])
@pytest.mark.parametrize("first_wins", [False, True])
def test_unsorted_input_spills_and_repeats_are_counted(
    rng: random.Random, order: str, first_wins: bool
) -> None:
    def key() -> bytes:
        padding = b"\0" * rng.choice([0, 16])
        return padding + bytes(rng.choices(b"\0a\xff", k=rng.randrange(7))) + padding

    records = [(key(), rng.randbytes(20000 if i % 999 == 0 else 40)) for i in range(6000)]
    expected = dict(reversed(records) if first_wins else records)
    options = ["--memory", "64K"] + ["--no-overwrite" if first_wins else "--repeats=last"]
    summary = report("load", "db", *options, stdin=section(records, f"coppice_key_order={order}"))
    assert (summary["records"], summary["repeated"]) == (len(expected), 6000 - len(expected))
    keys = sorted(expected, key=lambda k: k[::-1] if order == "from-end" else k)
    if order == "descending":
        keys.reverse()
    assert records_of("db") == [(k, expected[k]) for k in keys]
    assert files() == {"db"}


def test_a_dump_may_give_a_table_of_integers_values_of_another_size() -> None:
    records = [(b"k", b"twelve bytes")]
    dump = section(records, "dupsort=1", "dupfixed=1", "integerdup=1")
    for _ in range(2):
        coppice("load", "db", stdin=dump)
    assert records_of("db") == records and b"integerdup=1" in coppice("dump", "db").out


@pytest.mark.skipif(os.geteuid() != 0, reason="mounts a mock of the cgroup file system")
def test_the_budgets_of_a_load_fit_a_small_container() -> None:
    script = """
        mount -t tmpfs none /sys/fs/cgroup
        for limit in "$(sed -n 's/^0:://p' /proc/self/cgroup)/memory.max" \\
          "/memory$(sed -n 's/^[0-9]*:memory://p' /proc/self/cgroup)/memory.limit_in_bytes"; do
          mkdir -p "$(dirname "/sys/fs/cgroup$limit")"
          echo $((64 << 20)) >"/sys/fs/cgroup$limit"
        done
        exec "$0" load db "$1"
    """
    in_container = ["unshare", "--mount", "sh", "-ec", script, COMMAND]
    assert "limit of 9.1 MiB" in run(*in_container, "/dev/zero", status=2).err
    packed = run("zstd", "--long=27", stdin=b"k").out
    assert "over 16 MiB" in run(*in_container, "-", stdin=packed, status=2).err


def test_a_load_merges_with_what_is_there() -> None:
    load("db", [(b"a", b"old"), (b"b", b"old")])
    summary = coppice(*LOAD_TSV, "--no-overwrite", stdin=b"a\t1\nc\t1").text
    assert "1 existing record kept" in summary
    assert "1 repeated key" in coppice(*LOAD_TSV, "--repeats", "last", stdin=b"b\t2\nb\t3").text
    assert records_of("db") == [(b"a", b"old"), (b"b", b"3"), (b"c", b"1")]


def test_an_empty_table_is_built_with_full_pages(rng: random.Random) -> None:
    load("db", rng.sample(numbered(5000), 5000))
    assert report("stat", "db")["tables"][0]["leaf_fill"] > 0.95


def test_larger_pages_take_longer_keys_and_survive_a_dump() -> None:
    load("db", [(b"k" * 16384, b"v")], "--page-size", "64K")
    coppice("load", "copy", stdin=coppice("dump", "db").out)
    assert report("stat", "copy")["page_size"] == 65536
    coppice("load", "db", "--page-size", "4096", status=2)
    coppice("load", "other", "--page-size", "5000", status=2)
