"""What page, stat and view show of a damaged store."""

import random
from pathlib import Path

import pytest
from driver import coppice, flip_bit, load, numbered, report

PAGE = 4096


def test_page_shows_the_bytes_and_the_fault() -> None:
    load("db", [(b"apple", b"red")], "--table", "fruit")
    root = report("stat", "db")["tables"][0]["root_page"]
    flip_bit("db", root * PAGE + 2000)
    text = coppice("page", "db", str(root), status=3).text
    assert "07d0  01 00" in text and "applered" in text and len(text.splitlines()) < 20
    assert f'damaged: page {root} (table "fruit", all keys) fails its checksum' in text
    assert report("page", "db", str(root), status=3)["bytes"] == Path("db").read_bytes()[
        root * PAGE : (root + 1) * PAGE].hex()  # fmt: skip


def test_page_tells_a_sound_part_of_a_large_value_from_a_damaged_one() -> None:
    load("db", [(b"large", b"x" * 3 * PAGE)])
    root = report("stat", "db")["tables"][0]["root_page"]
    middle = report("page", "db", str(root))["entries"][0]["page"] + 1
    assert "No fault" in coppice("page", "db", str(middle)).text
    flip_bit("db", middle * PAGE)
    (fault,) = report("page", "db", str(middle), status=3)["faults"]
    assert "large value that fails" in fault["message"]


def test_a_variable_skips_the_check_of_a_large_value(monkeypatch: pytest.MonkeyPatch) -> None:
    load("db", [(b"large", b"x" * 3 * PAGE)])
    flip_bit("db", Path("db").read_bytes().index(b"x" * PAGE))
    coppice("get", "db", "large", status=3)
    monkeypatch.setenv("COPPICE_TRUST_LARGE_VALUES", "1")
    assert coppice("get", "db", "large").out.startswith(b"yxx")


def test_page_exits_3_for_a_damaged_meta() -> None:
    load("db", [(b"apple", b"red")])
    coppice("page", "db", "1")
    flip_bit("db", PAGE + 40)
    assert "damaged" in coppice("page", "db", "1", status=3).text


def test_salvage_exits_0_only_if_it_saves_everything() -> None:
    load("db", numbered(100))
    coppice("salvage", "db", "whole")
    coppice("snapshot", "create", "db", "monday")
    assert "snapshots" in coppice("salvage", "db", "partial", status=3).text


def test_stat_marks_the_damaged_table_and_measures_the_rest() -> None:
    for name in ("a", "b"):
        load("db", numbered(2000), "--table", name)
    before = report("stat", "db")["tables"]
    for leaf in report("page", "db", str(before[0]["root_page"]))["entries"][1:3]:
        flip_bit("db", leaf["page"] * PAGE + 2000)
    after = report("stat", "db", status=3)["tables"]
    assert (after[0]["damaged_pages"], after[0]["leaf_pages"]) == (2, before[0]["leaf_pages"] - 2)
    assert after[1] == before[1]
    assert "2 damaged pages" in coppice("stat", "db", status=3).text


@pytest.mark.parametrize("subcommand", ["stat", "view"])
def test_damage_to_any_page_is_worked_around(rng: random.Random, subcommand: str) -> None:
    load("db", numbered(300), "--table", "named")
    coppice("table", "create", "db", "", "--key-order", "descending")
    coppice("put", "db", "k", "v")
    coppice("snapshot", "create", "db", "s")
    sound = report("stat", "db")
    met = 0
    for page in range(3, sound["total_bytes"] // PAGE):
        offset = page * PAGE + rng.randrange(8)
        flip_bit("db", offset)
        result = coppice(subcommand, "db", status=(0, 3))
        assert "commit" in result.text
        assert (f"page {page} " in result.text) == ("is damaged" in result.err)
        met += "is damaged" in result.err
        flip_bit("db", offset)
    lists = 2  # The catalog and the list of snapshots.
    assert met == lists + sum(t["branch_pages"] + t["leaf_pages"] for t in sound["tables"])
