"""load, for JSON in each of its layouts."""

import json

import pytest
from driver import coppice, files, records_of, report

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
    "deep": json.dumps({"a": [{"b": 1}], "c": {"d": [{"e": [[COUNTRIES]]}]}, "f": []}),
    "wrapped pages": "\n".join(json.dumps({"items": [country]}) for country in COUNTRIES),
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


def test_an_array_streams_however_large_the_object_around_it() -> None:
    items = [{"code": i, "name": "x" * 50} for i in range(30000)]
    text = json.dumps({"before": [{"n": i} for i in range(999)], "items": items}).encode()
    assert "30,000 records" in coppice("load", "db", *PICK, "--line-limit", "1K", stdin=text).text


@pytest.mark.parametrize("layout", ["%s", "[%s]", '{"all": [%s]}'])
def test_a_first_record_may_be_large(layout: str) -> None:
    record = json.dumps({"name": ["x" * 99] * 20000, "code": "a"}, indent=1)
    coppice("load", "db", "--key", "code", stdin=(layout % record).encode())
    assert records_of("db") == [(b"a", record.encode())]


def test_a_search_holds_little_of_an_object_until_it_meets_the_key() -> None:
    large = ["x" * 99_999] * 200
    coppice("load", "db", "--key", "code", stdin=json.dumps({"code": "a", "n": large}).encode())
    late = json.dumps({"n": large, "code": "b"}).encode()
    assert "--records" in coppice("load", "db", "--key", "code", stdin=late, status=2).err
    coppice("load", "db", "--key", "code", "--records", ".", stdin=late)
    assert report("scan", "db", "--count") == {"count": 2}


TWO_ARRAYS = '{"id": "top", "a": [{"id": 1}], "b": {"c": [{"id": 2}]}}'


@pytest.mark.parametrize(
    ("text", "options", "records"),
    [
        (TWO_ARRAYS, "--key id --records b.c", {"2": '{"id": 2}'}),
        (TWO_ARRAYS, "--key id --records .", {"top": TWO_ARRAYS}),
        ('{"id": 1, "a": [{"id": 3}]}\n{"id": 2, "a": 4}', "--key id --value id --records .",
         {"1": "1", "2": "2"}),
        ('{"a": [{"p": {"id": "x"}, "at": [1, 2.0]}]}', "--key p.id --value at.1", {"x": "2.0"}),
        ('[{"id": 1, "a": {"id": 3, "b": [{"c": {"id": 4}}, "id"]}}]', "--key id --value a.id",
         {"1": "3"}),
        ('[{"key": 1, "value": 2}, null]', "--empty-keys skip", {"1": "2"}),
        ('{"key": "", "value": 2}', "--empty-keys keep", {"": "2"}),
        ('{"id": " a", "v": 2}', "--key id --value v --trim", {"a": "2"}),
        ('{"id": " a", "v": 2}', "--key id --value v --verbatim", {" a": "2"}),
        ('{"tags": ["x", "y"]}', "--key tags.0 --value tags.1", {"x": "y"}),
        ('{"p.id": "x", "v": {"w": [1]}}', "--key p.id --value v.w", {"x": "[1]"}),
        ('{"k\\u00e9": "x", "v": "y"}', "--key ké --value v", {"x": "y"}),
        ('{"id": 1, "v": 2, "\\ud83d": "\\ud83d"}', "--key id --value v", {"1": "2"}),
        ('{"id": 1, "v": "\\ud83d"}', "--key id", {"1": '{"id": 1, "v": "\\ud83d"}'}),
        ('{"key": 1, "value": null} {"key": 2, "value": 3}', "--nulls skip", {"2": "3"}),
        ('{"key": 1, "value": null} {"key": 2}', "--nulls empty", {"1": "", "2": ""}),
        ('{"key": 1, "value": null}', "--nulls text", {"1": "null"}),
        ('[{}, {"key": null}, {"key": 1, "value": 2}, {}]', "--empty-keys skip", {"1": "2"}),
    ],
)  # fmt: skip
def test_options_pick_the_records_and_their_members(
    text: str, options: str, records: dict[str, str]
) -> None:
    coppice("load", "db", *options.split(), stdin=text.encode())
    assert {key.decode(): value.decode() for key, value in records_of("db")} == records


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ('{"key": "a", "value": "b", "ttl": 1}', "", '"ttl" would be dropped'),
        ('{"key": null, "value": "b"}', "", "--empty-keys"),
        ('{"key": "", "value": "b"}', "", "--empty-keys"),
        ('{"p": {"id": 1}, "a": [{"p": {"id": 2}}]}', "--key p.id", '"." and "a"'),
        ('{"id": 1} {"a": [{"id": 2}]}', "--key id --empty-keys skip", '"." and "a"'),
        ('{"key": ["a", "b"], "value": [1, 2]}', "", "several values"),
        ('{"key": "a", "value": "b"}', "--header", "--header has no use"),
        (TWO_ARRAYS, "--key id --records b", "names no array"),
    ],
)
def test_nothing_is_dropped_unasked(text: str, options: str, cause: str) -> None:
    assert cause in coppice("load", "db", *options.split(), stdin=text.encode(), status=2).err


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('[\n{"code": 1, "name": 2},\n{"cdoe": 1}]', 3, 'it has "cdoe"\n  did you mean'),
        ('[\n{"code": null, "name": 2}]', 2, "null"),
        ('[{"code": 1, "name": 2},\n', 2, "ends where"),
        ('[{"code": 1, "name": 2},\n]', 2, "after the comma"),
        ('[{"code": 1, "name": 2}\n{"code": 1, "name": 2}]', 2, "expected a comma"),
        ('{"code": 1, "name": 2\n{"code": 1, "name": 2}', 2, "expected a comma"),
        ('{"code": 1, "name": 2}\n{"code": 1, "name": 2\n{"code": 1}', 2, "not closed"),
        ('{"code": 1, "name": "a\n{"code": 1, "name": 2}', 1, "within a string"),
        ('{"code": 1, "name": [2}}', 1, "invalid JSON"),
        ('{\n"all": [\n{"code": 1, "name": 2},\n{"code": 1}]}', 4, '"name"'),
        ('{"all": [{"code": 1, "name": 2}]}\n{"code": 1, "name": 2}', 2, '"all" and "."'),
        ('{"code": "x", "all": [{"code": 1, "name": 2}]}', 1, "--records"),
        ('[{"code": "x", "all": [{"code": 1, "name": 2}]}]', 1, "--records"),
        ('[{"code": 1, "name": 2},\n{"code": 3, "a": {"b": [[{"code": 4}]]}}]', 2, '"." and "a.b"'),
        ('{"a": [{"code": 1, "name": 2, "b": [{"code": 3, "c": []}]}, {}]}', 1, '"a" and "a.b"'),
        ('[{"code": 1, "name": 2},\nnull]', 2, "--empty-keys skip"),
        ('[\n{"code": "a ", "name": 2}]', 2, "--trim"),
        ('{"all": [\n{"name": 2},\n{"code": 1, "name": 2}]}', 2, "--empty-keys"),
        ('{"all": [\n{"Code": 2}, {"Code": 3}]}', 2, 'did you mean "Code"'),
        ('{"all": [{"code": 1, "name": 2}],\n"n": tru}', 2, "not a value"),
        ('[\n{"code": 1, "name": null}]', 2, "--nulls"),
        ('[\n{"code": "", "name": 2}]', 2, "--empty-keys"),
        ('[{"code": 1, "name": "\\ud83d"}]', 1, "surrogate"),
        ('[{"code": 1, "name": 2, "x": "\\q"}]', 1, "bad escape"),
        ('{"code": {"0": "AW"}, "name": {"0": "Aruba"}}', 1, "several values"),
        ('{"a": [{"code": 1, "name": 2}], "b": [{"code": 3}]}', 1, '"a" and "b"'),
    ],
)
def test_bad_json_is_refused_with_its_line(text: str, line: int, cause: str) -> None:
    error = coppice("load", "db", *PICK, stdin=text.encode(), status=2).err
    assert f"line {line}: " in error and cause in error
    assert not files()
