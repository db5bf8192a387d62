"""load and dump in csv, and picking columns."""

import csv
import io
import random
from pathlib import Path

import pytest
from driver import coppice, files, load, records_of

NOTES = [(b"apple", b"red and sweet"), (b"lime", b'green, "sour"')]


def load_csv(text: bytes, *options: str, status: int = 0) -> str:
    Path("in.csv").write_bytes(text)
    error = coppice("load", "db", "in.csv", *options, status=status).err
    assert ("db" in files()) == (status == 0)
    return error


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (b'name,note\napple,red and sweet\nlime,"green, ""sour"""\n', "--header"),
        (b'name;note\r\napple;red and sweet\r\nlime;green, "sour"', "--header"),
        (b'apple\tred and sweet\rlime\t"green, ""sour"""\r', ""),
        (b'sep=|\r\napple|red and sweet\r\nlime|green, "sour"\r\n', ""),
        (b'"sep=:"\napple:red and sweet\nlime:green, "sour"\n', ""),
        (b'apple|red and sweet\nlime|green, "sour"\n', "--delimiter |"),
        (b'\n,,\napple,red and sweet,\n,,\n\n"lime","green, ""sour""",,\n', ""),
        (b'# a, "b\napple,red and sweet\n#\nlime,"green, ""sour"""\n# end', "--comment #"),
        (b'Fruit\n\nn,v\napple,red and sweet\nlime,"green, ""sour"""', "--skip 1 --header"),
        (b' apple , red and sweet\nlime,  "green, ""sour""" \n', "--trim"),
        (b'a,Name ,note\n1,apple,red and sweet\n2,lime,"green, ""sour"""', "--key name --value 3"),
        (b'red and sweet,apple\n"green, ""sour""",lime\n', "--value 1"),
        (b'0,1\napple,red and sweet\nlime,"green, ""sour"""', "--key name:0 --value column:2"),
    ],
)
def test_dialects_give_the_same_records(text: bytes, options: str) -> None:
    assert load_csv(text, *options.split()) == ""
    assert records_of("db") == NOTES


def test_a_tab_or_a_line_end_in_a_quoted_cell_is_data() -> None:
    load_csv(b'Kind,Code,Maker\r\nA,0022,"a\r\n\r\n#b"\r\nA,9012,"c, d\t"\r\n', "--key", "Code",
             "--value", "Maker", "--comment", "#")  # fmt: skip
    assert records_of("db") == [(b"0022", b"a\r\n\r\n#b"), (b"9012", b"c, d\t")]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("inner", [",", ";", "\t", "|"])
def test_a_delimiter_in_every_quoted_cell_is_data(delimiter: str, inner: str) -> None:
    assert load_csv(f'a{delimiter}"x{inner}y"\nb{delimiter}"p{inner}q"\n'.encode()) == ""
    assert records_of("db") == [(b"a", f"x{inner}y".encode()), (b"b", f"p{inner}q".encode())]


def test_with_a_key_alone_the_value_is_the_whole_row() -> None:
    load_csv(b'id,name,note\r\n7,"a,b",\r\n', "--key", "id")
    assert records_of("db") == [(b"7", b'7,"a,b",')]


def test_short_rows_are_padded_on_request() -> None:
    load_csv(b"id;name;end\n1;a;x\n2;b\n3\n", "--key", "id", "--value", "name", "--pad")
    assert records_of("db") == [(b"1", b"a"), (b"2", b"b"), (b"3", b"")]


def test_one_column_gives_keys() -> None:
    load_csv(b'name\napple\n"a, b"\n', "--header")
    assert records_of("db") == [(b"a, b", b""), (b"apple", b"")]


@pytest.mark.parametrize(
    ("text", "options", "line", "cause"),
    [
        (b"id,name,note\n1,a,b\n", "--header", 1, '1 "id", 2 "name", 3 "note"'),
        (b"a,b,\nc,d,e\n", "", 2, "--key"),
        (b"id,name\n1,a\n", "--key nmae", 1, 'did you mean "name"?'),
        (b"id,name\n1,a\n", "--key 3", 1, "not one of the columns"),
        (b"id,id\n1,a\n", "--key id", 1, "2 columns are named"),
        (b"0,1\na,b\n", "--header --key 1", 1, "--key column:1 or --key name:1"),
        (b"a;1,5\nb;2,5\n", "", 1, "--delimiter ',' or --delimiter ';'"),
        (b"value,key\n1,a\n", "--header", 1, "--key 2 --value 1"),
        (b"a|1\nb|2\n", "", 1, "--delimiter '|'"),
        (b'a,"1\n\n2"\nb,2,3\n', "", 4, "quotation marks"),
        (b"a,1\rb,2\rTotal\r", "", 3, "--pad"),
        (b"Report\nname,note\na,1\n", "--header", 2, "--skip"),
        (b"Report,\nname,note\na,1\n", "--header", 1, "--skip 1"),
        (b"# note\na,1\nb,2\n", "", 2, "--comment"),
        (b'a,1\nb,"2\nc,3\n', "", 2, "none closes it"),
        (b'a,1\nb,"say \\"hi\\""\n', "", 2, "doubled"),
        (b'a, "1"\n', "", 1, "--trim"),
        (b"sep=;\r\nname;price\r\ncaf\xe9;1,50\r\n", "--header", 3, "--encoding"),
        (b"a,1\n", "--format tsv --delimiter ,", 1, "--delimiter"),
        (b'a,"' + b"x\n" * 600 + b'"', "--line-limit 1K", 1, "the row is longer"),
        pytest.param(b"," * 70000 + b"x", "--delimiter ,", 1, "65,536 columns", id="wide"),
    ],
)
def test_what_is_ambiguous_or_malformed_is_refused(
    text: bytes, options: str, line: int, cause: str
) -> None:
    error = load_csv(text, *options.split(), status=2)
    assert f"in.csv: line {line}: " in error and cause in error


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (b"name,price\na,1\nb,2.5\n", "", "--header"),
        (b"# a,b\nc,d\n", "", "--comment"),
        (b"k,v\na,b\nk,v\n", "--header", "header stands again"),
        (b"a, b\nc, d\n", "", "--trim"),
        (b'k, v\na, b\nc,"d"\ne,"f"\n', "--header", "--trim"),
        (b"a,1\nTotal:,1\n", "", "last row"),
        (b"k,v\na,b\n\xef\xbb\xbfk,v\n", "--header", "header stands again"),
        (b"#id,n\n1,a\n2,b\n", "--header --comment #", "leave out --header"),
        (b",b\n", "", "key is empty"),
    ],
)
def test_valid_rows_that_look_unintended_get_a_warning(
    text: bytes, options: str, warning: str
) -> None:
    assert warning in load_csv(text, *options.split())


def test_tsv_has_columns_too() -> None:
    coppice("load", "db", "--key", "b", "--value", "1", stdin=b"a\tb\tc\n1,2\t3\t\n")
    assert records_of("db") == [(b"3", b"1,2")]


def awkward_text(rng: random.Random) -> str:
    parts = [*",;|\t\"\r\n #'é\ufeff", "\r\n", "sep=", "a"]
    return "".join(rng.choices(parts, k=rng.randrange(5)))


@pytest.mark.parametrize("delimiter", ",;\t")
def test_it_agrees_with_pythons_csv_module_both_ways(rng: random.Random, delimiter: str) -> None:
    rows = {f"k{awkward_text(rng)}": awkward_text(rng) for _ in range(6000)}
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("key", "value"), *rows.items()])
    load_csv(text.getvalue().encode(), "--header")
    assert dict(records_of("db")) == {key.encode(): value.encode() for key, value in rows.items()}
    dump = coppice("dump", "db", "--format", "csv", "--delimiter", delimiter).text
    assert dict(csv.reader(io.StringIO(dump, newline=""), delimiter=delimiter)) == rows


@pytest.mark.parametrize(
    "record",
    [(b"", b""), (b" ", b" "), (b"sep=", b""), (b"\xef\xbb\xbf", b"a;b"), (b"BZh91AY&SY", b"|"),
     (b"#", b"\t"), (b"VERSION=3", b""), (b'{"a', b"")],
)  # fmt: skip
def test_no_first_record_of_a_dump_misleads_a_load(record: tuple[bytes, bytes]) -> None:
    load("db", [record])
    assert coppice("dump", "db", "-o", "out.csv").err == ""
    coppice("load", "copy", "out.csv")
    assert records_of("copy") == [record]


def test_a_dump_holds_any_bytes_and_says_how_to_load_them() -> None:
    records = [(bytes([i]), bytes(range(i, 256))) for i in range(256)]
    load("db", records)
    assert "--encoding bytes" in coppice("dump", "db", "-o", "out.CSV").err
    coppice("load", "copy", "out.CSV", "--encoding", "bytes")
    assert records_of("copy") == records


def test_formulas_are_written_exactly_unless_escaped() -> None:
    load("db", [(b"=1+1", b"@SUM(A1,A2)"), (b"a=b", b" -2"), (b"b", b"\t+3")])
    dump = ["dump", "db", "--format", "csv"]
    assert coppice(*dump).out == b'=1+1,"@SUM(A1,A2)"\r\na=b," -2"\r\nb,"\t+3"\r\n'
    assert coppice(*dump, "--escape-formulas", "--header").out == (
        b"key,value\r\n'=1+1,\"'@SUM(A1,A2)\"\r\na=b,\"' -2\"\r\nb,\"'\t+3\"\r\n"
    )
