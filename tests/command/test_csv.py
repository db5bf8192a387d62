"""load, for tables."""

import csv
import io
import random
from pathlib import Path

import pytest
from driver import Record, coppice, files, records_of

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
        (b'apple\tred and sweet\rlime\t"green, ""sour"""\r', "--no-header"),
        (b',,n,,v\n,,apple,,red and sweet\n,,lime,,"green, ""sour"""', "--header"),
        (b',red and sweet,apple\n,"green, ""sour""",lime\n', "--value 2 --no-header"),
        (b'sep=|\r\napple|red and sweet\r\nlime|green, "sour"\r\n', "--no-header"),
        (b'"sep=:"\napple:red and sweet\nlime:green, "sour"\n', "--no-header"),
        (b'apple|red and sweet\nlime|green, "sour"\n', "--no-header"),
        (b'lime;green, "sour"\napple;red and sweet\n', "--no-header --delimiter ;"),
        (b'\n,,\napple,red and sweet,\n"",""\n\n"lime","green, ""sour""",,\n', "--no-header"),
        (b'# a, "b\napple,red and sweet\n#\nlime,"green, ""sour"""\n#', "--comment # --no-header"),
        (b'# Fruit\nn,v\napple,red and sweet\nlime,"green, ""sour"""', "--comment # --header"),
        (b'#,v\napple,red and sweet\nlime,"green, ""sour"""', "--comment= --header"),
        (b'Fruit\n\nn,v\napple,red and sweet\nlime,"green, ""sour"""', "--skip 1 --header"),
        (b' apple\xc2\xa0, red and sweet\nlime,  "green, ""sour""" \n', "--trim --no-header"),
        (b'a,Name ,note\n1,apple,red and sweet\n2,lime,"green, ""sour"""', "--key name --value 3"),
        (b'red and sweet,apple\n"green, ""sour""",lime\n', "--value 1 --no-header"),
        (b'0,1\napple,red and sweet\nlime,"green, ""sour"""', "--key name:0 --value column:2"),
        (b'apple,red and sweet\nlime,"green, \\"sour\\""', "--no-header --backslash-escapes"),
        (b'apple,red and sweet\n\xef\xbb\xbflime,"green, ""sour"""', "--no-header"),
        (b'n,v\n,g\napple,red and sweet\nlime,"green, ""sour"""', "--header --empty-keys skip"),
        (b'n,v\napple,red and sweet\nn,v\nlime,"green, ""sour"""',
         "--header --repeated-headers skip"),
        (b'apple,red and sweet\nlime,"green, ""sour"""\nSum,2\n*a', "--no-header --stop-at Sum"),
    ],
)  # fmt: skip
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
    load_csv(f'a{delimiter}"x{inner}y"\nb{delimiter}"p{inner}q"\n'.encode(), "--no-header")
    assert records_of("db") == [(b"a", f"x{inner}y".encode()), (b"b", f"p{inner}q".encode())]


def test_with_a_key_alone_the_value_is_the_whole_row() -> None:
    load_csv(b'id,name,note\r\n7,"a,b",\r\n', "--key", "id")
    assert records_of("db") == [(b"7", b'7,"a,b",')]


def test_short_rows_are_padded_on_request() -> None:
    load_csv(b"id;name;end\n1;a;x\n2;b\n3\n", "--key", "id", "--value", "name", "--pad")
    assert records_of("db") == [(b"1", b"a"), (b"2", b"b"), (b"3", b"")]


def test_a_padded_key_is_trimmed_in_a_file_that_quotes_every_cell() -> None:
    load_csv(b'"k","v"\n"AB  ","x "\n', "--header", "--trim")
    assert records_of("db") == [(b"AB", b"x ")]


def test_one_column_gives_keys() -> None:
    load_csv(b'name\napple\n""\n"a, b"\n', "--header")
    assert records_of("db") == [(b"a, b", b""), (b"apple", b"")]


@pytest.mark.parametrize(
    ("text", "options", "line", "cause"),
    [
        (b"name,colour\napple,red\n", "", 1, '1 "name", 2 "colour"\n  say --header'),
        (b"", "--header", 1, "empty"),
        (b"", "--key id", 1, "empty"),
        (b",name,price\n0,a,1\n", "--header", 2, "3 columns"),
        (b",k,v\n,a,1\n,Total,1\n", "--header", 3, "--stop-at"),
        (b"a,b\n", "--key 1", 1, "--no-header"),
        (b"a,b\n", "--key a --no-header", 1, "rules out"),
        (b"id,name,note\n1,a,b\n", "--header", 1, '1 "id", 2 "name", 3 "note"'),
        (b"a,b,\nc,d,e\n", "--no-header", 2, "--key"),
        (b"id,name\n1,a\n", "--key nmae", 1, 'did you mean "name"?'),
        (b"id,name\n1,a\n", "--header --key 3", 1, "not one of the columns"),
        (b"id,id\n1,a\n", "--key id", 1, "2 columns are named"),
        (b"0,1\na,b\n", "--header --key 1", 1, "--key column:1 or --key name:1"),
        (b"a;1,5\nb;2,5\n", "--no-header", 1, "--delimiter ';' or --delimiter ','"),
        (b"value,key\n1,a\n", "--header", 1, "--key 2 --value 1"),
        (b'a,"1\n\n2"\nb,2,3\n', "--no-header", 4, "quotation marks"),
        (b"a,1\rb,2\rEnd\r", "--no-header", 3, "--pad"),
        (b"Report\nname|note\na|1\n", "", 2, "--skip"),
        (b"Report,\n,\nname,note\na,1\n", "--header", 1, "--skip 1"),
        (b"Report,,\nid,name,note\n", "--header --key 1 --value 2", 1, "--skip 1"),
        (b"# note\na,1\nb,2\n", "--no-header", 1, "--comment"),
        (b"k,v\na,1\n# cheap, or not\n", "--header", 3, "--comment"),
        (b"#id,n\n1,a\n2,b\n", "--header --comment #", 2, "--no-header"),
        (b"k,v\na,b\nk,v\n", "--header", 3, "--repeated-headers"),
        (b'"k","v"\na,b\n\xef\xbb\xbf"k","v"\n', "--header", 3, "--repeated-headers"),
        (b"k,v\n,EUR\n", "--header", 2, "--empty-keys"),
        (b'"k","v"\n"","EUR"\n', "--header", 2, "--empty-keys"),
        (b'k,v\n"",EUR\n', "--header", 2, "--empty-keys"),
        (b'k,v\na,b\n"k","v"\n', "--header", 3, "--repeated-headers"),
        (b'"k","v"\n"AB  ","1"\n', "--header", 2, "--trim"),
        ("a\u3000,b\n".encode(), "--no-header", 1, "--trim"),
        (b"Details,Values\nname,price\na,1.5\nb,-2\n", "--header", 2, "--skip 2 --no-header"),
        (b"Account;DE12\nYear;2024\n\nDay;Sum\n1.2.;3,5\n2.2.;4\n", "--header", 4, "only numbers"),
        (b"Person,,Money\nid,name,sum\n", "--header --key 1", 1, "no name for column 2"),
        (b",Stock,\n,k,v\n,a,b\n", "--header", 1, "--skip 1"),
        (b"k,v\na,b\n\n(1 row affected)\n", "--header --pad", 4, "--stop-at"),
        (b"a, b\n", "--no-header", 1, "--trim"),
        (b"a,b\nc\xc2\xa0,d\n", "--no-header", 2, "--trim"),
        (b"a,1\nTotal:,1\n,\n", "--no-header", 2, "--stop-at Total:"),
        (b"a,1\nSum,1\nPrinted today,\n", "--no-header", 2, "--stop-at Sum"),
        (b"a,1\n,\nSource: $(ours),\nb,\n", "--no-header", 3, "--stop-at 'Source: $(ours)'"),
        (b"id,name\n--,----\n1,a\n", "--header", 2, "--comment '--'"),
        (b"|k|v|\n|:--|--:|\n|a|1|\n", "--header", 2, "--comment '|:--'"),
        (b"Sales, May 2024\nk,v\na,1\n", "--header", 1, "--skip"),
        (b"a,1\nb,2\na,3\n", "--no-header", 3, "on line 1\n  --repeats"),
        (b'a,1\nb,"2\nc,3\n', "--no-header", 2, "none closes it"),
        (b'a,1\nb,"say \\"hi\\""\n', "--no-header", 2, "--backslash-escapes"),
        (b'a, "1"\n', "--no-header", 1, "--trim"),
        (b"sep=;\r\nname;price\r\ncaf\xe9;1,50\r\n", "--header", 3, "--encoding"),
        (b"k,v\na,\xf4\x90\x80\x80\n", "--header --encoding utf-8", 2, "not UTF-8"),
        ('"a",b\n'.encode("utf-16-le"), "", 1, "NUL"),
        (b"VERSION=3\nHEADER=END\nDATA=END\n", "", 1, "--format mdb"),
        (b"a,1\n", "--nulls skip", 1, "--nulls has no use"),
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
    ("text", "option", "record"),
    [
        (b" a ,'=b", "--verbatim", (b" a ", b"'=b")),
        (b",b", "--empty-keys=keep", (b"", b"b")),
        (b'"",', "--empty-keys=keep", (b"", b"")),
        (b"k,v", "--repeated-headers=keep", (b"k", b"v")),
        (b"#a,b", "--comment=", (b"#a", b"b")),
        (b"Total,1", "--stop-at=", (b"Total", b"1")),
        (rb'a,"C:\\t\d"', "--backslash-escapes", (b"a", rb"C:\t\d")),
    ],
)
def test_an_option_keeps_what_was_doubted(text: bytes, option: str, record: Record) -> None:
    load_csv(b"k,v\n" + text, "--header", option)
    assert records_of("db") == [record]


def test_a_file_named_tsv_is_a_table_like_any_other() -> None:
    Path("in.tsv").write_bytes(b'"name, short"\tvalue\t\na\t"one\ntwo"\t\nb\t"5"" nail"\t\n\t\t\n')
    coppice("load", "db", "in.tsv", "--header")
    assert records_of("db") == [(b"a", b"one\ntwo"), (b"b", b'5" nail')]


@pytest.mark.parametrize("options", [["in.tsv"], ["in.txt", "--format", "tsv"]])
def test_several_delimiters_are_asked_about_in_tsv_too(options: list[str]) -> None:
    Path(options[0]).write_bytes(b"a\t1,5\n")
    words = ["load", "db", "--no-header", *options]
    assert "--delimiter tab or --delimiter ','" in coppice(*words, status=2).err
    coppice(*words, "--delimiter", "tab")
    assert records_of("db") == [(b"a", b"1,5")]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_are_counted_past_empty_ones_and_those_in_cells(end: str) -> None:
    text = 'a,1|b,2||c,"3|4"|d,5|\ufeffe,6|f,7|g,8,9|h,0|'.replace("|", end)
    assert "line 9: " in load_csv(text.encode(), "--no-header", status=2)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (b"k,v\nx,none\na,1\nb,2\n", "--key k --value v"),
        (b"k,v\nx,none\na,1\nb,2\n", "--skip 1 --no-header"),
        (b"key,value\nx,none\na,1\nb,2\n", "--header"),
        (b"k,v\nx,none\na,1\nb,B2\n", "--header"),
        (b"k,v\na,1\nx,none\nb,2\n", "--header"),
        (b"k,v\nx,NA\na,1\nb,2\n", "--header"),
        (b"k,v\nx,#N/A\na,1\nb,2\n", "--header"),
        (b"k,v\nx,-\na,1\nb,2\n", "--header"),
        (b",v\nx,\na,1\nb,2\n", "--header"),
    ],
)
def test_a_word_among_numbers_is_a_record_if_the_header_is_sure(text: bytes, options: str) -> None:
    load_csv(text, *options.split())
    assert len(records_of("db")) == 3


def test_empty_input_is_refused_unless_its_format_may_be_empty() -> None:
    for name in "dump", "a.json", "a.csv", "a.jsonl":
        Path(name).touch()
    for name in "-", "dump", "a.json":
        assert "is empty" in coppice("load", "db", name, status=2).err
    for words in ["a.csv"], ["a.jsonl"], ["--format", "tsv"]:
        assert "0 records" in coppice("load", "db", *words).text


@pytest.mark.parametrize("text", [b"Total,1\n,\na,\nb,2\nc,\n", b"sum,\na,\n,\nb,\nc,\n"])
def test_rows_that_only_resemble_a_footer_are_records(text: bytes) -> None:
    load_csv(text, "--no-header")
    assert len(records_of("db")) == 4


def test_a_table_that_starts_as_json_does_is_told_of_the_option() -> None:
    assert "--format csv" in coppice("load", "db", stdin=b"[a],1\n", status=2).err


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
    load_csv(text.getvalue().encode(), "--header", "--verbatim")
    assert dict(records_of("db")) == {key.encode(): value.encode() for key, value in rows.items()}
    dump = coppice("dump", "db", "--format", "csv", "--delimiter", delimiter, "--verbatim").text
    assert dict(csv.reader(io.StringIO(dump, newline=""), delimiter=delimiter)) == rows
