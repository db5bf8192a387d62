"""load, for JSON in each of its layouts."""

import json
from pathlib import Path

import pytest
from driver import coppice, files, records_of

COUNTRIES = [{"code": "AW", "name": 'Aruba "}]', "tags": [{}]}, {"name": "Åland", "code": "AX"}]
PICK = ["--key", "code", "--value", "name"]
LAYOUTS = {
    "array": json.dumps(COUNTRIES),
    "indented": json.dumps(COUNTRIES, indent="\t").replace("\n", "\r\n"),
    "lines": "\n".join(map(json.dumps, COUNTRIES)),
    "spread": "\n".join(json.dumps(country, indent=2) for country in COUNTRIES),
    "touching": "".join(map(json.dumps, COUNTRIES)),
    "pages": "\n".join(json.dumps([country]) for country in COUNTRIES),
    "wrapped": json.dumps({"count": 2, "items": COUNTRIES, "next": [1]}, indent=1),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_records(layout: str) -> None:
    assert coppice("load", "db", *PICK, stdin=LAYOUTS[layout].encode()).err == ""
    assert records_of("db") == [(b"AW", b'Aruba "}]'), (b"AX", "Åland".encode())]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_with_a_key_alone_the_value_is_the_whole_object(layout: str) -> None:
    coppice("load", "db", "--key", "code", stdin=LAYOUTS[layout].encode())
    assert [json.loads(value) for _, value in records_of("db")] == COUNTRIES


def test_the_limit_bounds_an_object_and_not_the_array() -> None:
    array = json.dumps([{"key": i, "value": "x" * 50} for i in range(20000)]).encode()
    assert "20,000 records" in coppice("load", "db", "--line-limit", "1K", stdin=array).text
    error = coppice("load", "db", "--line-limit", "50", stdin=array, status=2).err
    assert "the object is longer" in error


def test_an_empty_array_has_no_records() -> None:
    assert "0 records" in coppice("load", "db", stdin=b"[]\n").text


@pytest.mark.parametrize(("above", "is_warned"), [("", True), ("Exported today\n", False)])
def test_header_skips_a_title_but_never_a_record(above: str, is_warned: bool) -> None:
    Path("in.jsonl").write_text(above + LAYOUTS["lines"])
    assert ("--header" in coppice("load", "db", "in.jsonl", "--header", *PICK).err) == is_warned
    assert len(records_of("db")) == 2


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('[\n{"code": 1, "name": 2},\n{"cdoe": 1}]', 3, 'it has "cdoe"\n  did you mean'),
        ('[\n{"code": null, "name": 2}]', 2, "null"),
        ('[{"code": 1, "name": 2},\n', 2, "ends before the array"),
        ('[{"code": 1, "name": 2},\n]', 2, "expected an object"),
        ('[{"code": 1, "name": 2}\n{"code": 1, "name": 2}]', 2, "expected a comma"),
        ('{"code": 1, "name": 2\n{"code": 1, "name": 2}', 1, "not closed"),
        ('{"code": 1, "name": "a\n{"code": 1, "name": 2}', 1, "within a string"),
        ('{"code": 1, "name": [2}}', 1, "invalid JSON"),
        ('{\n"all": [\n{"code": 1, "name": 2},\n{"code": 1}]}', 4, '"name"'),
        ('{"all": [{"code": 1, "name": 2}]}\n{"code": 1, "name": 2}', 1, 'it has "all"'),
        ('{"errors": [{"code": 1, "name": 2}], "items": []}', 1, 'it has "errors", "items"'),
        ('{"code": {"0": "AW"}, "name": {"0": "Aruba"}}', 1, "several values"),
        ('{"a": [{"code": 1, "name": 2}], "b": [{}]}', 1, 'it has "a", "b"'),
    ],
)
def test_bad_json_is_refused_with_its_line(text: str, line: int, cause: str) -> None:
    error = coppice("load", "db", *PICK, stdin=text.encode(), status=2).err
    assert f"line {line}: " in error and cause in error
    assert not files()
