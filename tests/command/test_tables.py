"""Managing tables, and the hints that lead to them."""

import re

import pytest
from driver import PATIENCE, coppice, files, load, records_of, report, start, writer_at_work


def test_a_table_is_created_renamed_cleared_and_dropped() -> None:
    coppice("table", "create", "db", "tags", "--duplicates", "sorted", "--key-order", "descending",
            "--value-order", "from-end", "--compress-prefixes")  # fmt: skip
    coppice("load", "db", "-t", "tags", "--no-header", stdin=b"a\t12\na\t21\nb\t1\n")
    assert "already" in coppice("table", "create", "db", "tags", status=2).err
    coppice("table", "rename", "db", "tags", "labels")
    assert records_of("db", "-tlabels") == [(b"b", b"1"), (b"a", b"21"), (b"a", b"12")]
    coppice("table", "clear", "db", "labels")
    (table,) = report("tables", "db")["tables"]
    assert (table["name"], table["records"], table["compress_prefixes"]) == ("labels", 0, True)
    coppice("table", "drop", "db", "labels")
    assert "no named tables" in coppice("table", "drop", "db", "labels", status=1).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("table create db t --key-order from_end", 'did you mean "from-end"?'),
        ("table create db t --value-order integer", "only a multimap"),
        ("table craete db t", 'did you mean "create"?'),
        ("table rename db t", "needs a NEW_NAME"),
        ("table clear db t --duplicates sorted", "only table create"),
        ("del db --prefix=", "table clear"),
        ("del db k --prefix p", "not both"),
        ("del db", "KEY or --prefix"),
        ("sacn db", 'did you mean "scan"?'),
        ("delete db k", 'did you mean "del"?'),
        ("scan db --revrese", 'did you mean "--reverse"?'),
        ("scan db -limit=3", 'did you mean "--limit"?'),
        ("put db k v --timeout soon", "takes a time"),
    ],
)
def test_a_mistake_is_explained_and_creates_nothing(words: str, cause: str) -> None:
    assert cause in coppice(*words.split(), status=2).err
    assert not files()


def test_del_erases_a_prefix_and_scan_lists_keys_alone() -> None:
    load("db", [(b"a", b"1"), (b"b1", b"2"), (b"b2", b"3"), (b"c", b"4")])
    assert coppice("del", "db", "--prefix", "b").text == "erased 2 records\n"
    coppice("del", "db", "--prefix", "b", status=1)
    assert coppice("scan", "db", "--keys-only").text == "a\nc\n"
    assert report("scan", "db", "--keys-only", "--limit", "1") == {"key": "a"}


@pytest.mark.parametrize(("words", "status"), [("scan db", 0), ("get db k", 1), ("del db k", 1)])
def test_a_search_of_the_empty_unnamed_table_hints_at_the_others(words: str, status: int) -> None:
    coppice("put", "db", "k", "v", "-t", "fruit")
    result = coppice(*words.split(), status=status)
    assert result.out == b"" and '--table: "fruit"' in result.err
    assert coppice(*words.split(), "-t", "", status=status).err == ""


@pytest.mark.parametrize(
    "words",
    ["get db k -t", "del db k -t", "scan db -t", "stat db -t", "dump db -t", "view db -o v -t",
     "dump db --format csv -t", "diff db s -t", "table clear db"],
)  # fmt: skip
def test_an_unknown_table_lists_the_known_ones(words: str) -> None:
    for name in ("fruit", "nuts"):
        coppice("put", "db", "k", "v", "-t", name)
    coppice("snapshot", "create", "db", "s")
    error = coppice(*words.split(), "friut", status=2).err
    assert '"fruit", "nuts"\n  did you mean "fruit"?' in error


@pytest.mark.parametrize("names", [[""], ["a", "b"], ["", "a"]])
def test_every_report_counts_the_same_tables(names: list[str]) -> None:
    for name in names:
        coppice("put", "db", "k", "v", "-t", name)
    counts = [len(report(subcommand, "db")["tables"]) for subcommand in ("tables", "stat")]
    counts += [report(*words.split())["tables"]
               for words in ("verify db", "backup db copy", "salvage db rescued")]  # fmt: skip
    counts.append(report("load", "new", stdin=coppice("dump", "db").out)["tables"])
    view = coppice("view", "db").text
    assert {*counts, int(re.findall(r'"table_count":(\d+)', view)[0])} == {len(names)}


def test_every_write_can_give_up_on_the_lock() -> None:
    with writer_at_work() as writer:
        for words in ["put copy k w", "del copy k", "load copy --format csv",
                      "table create copy t", "snapshot create copy s", "compact copy"]:  # fmt: skip
            error = coppice(*words.split(), "--timeout", "20ms", status=4).err
            assert "timed out" in error and f"process {writer.pid}" in error


def test_a_write_that_waits_says_for_whom() -> None:
    with writer_at_work() as writer, start("put", "copy", "k", "w") as waiter:
        assert waiter.stderr and f"process {writer.pid}" in waiter.stderr.readline().decode()
        writer.kill()
        assert waiter.wait(PATIENCE) == 0
    assert coppice("get", "copy", "k").text == "w"


def test_restore_says_how_a_whole_backup_is_restored() -> None:
    coppice("put", "db", "k", "v")
    coppice("backup", "db", "copy")
    for store in ("db", "new"):
        assert "whole backup" in coppice("restore", store, "copy", status=2).err
    coppice("put", "db", "k", "later")
    coppice("backup", "copy", "db", "--force")
    assert records_of("db") == [(b"k", b"v")]
