"""The comparison fails when it should."""

import pytest
from harness import Side, compare

PUT = """import lmdb
with lmdb.open("store", subdir=False).begin(write=True) as txn:
    print(txn.put(b"apple", b"red" * 10000))"""


def test_different_output_fails() -> None:
    def scenario(side: Side) -> None:
        side.run("python3", "-c", PUT)
        side.note(side.folder.name)

    with pytest.raises(AssertionError, match="transcripts differ"):
        compare(scenario, leaves=["store"])


def test_a_program_that_stays_on_lmdb_fails() -> None:
    def scenario(side: Side) -> None:
        side.run("env", "-u", "LD_LIBRARY_PATH", "python3", "-c", PUT)

    with pytest.raises(AssertionError, match="assert not {'store'}"):
        compare(scenario, leaves=["store"])


def test_a_damaged_store_fails() -> None:
    def scenario(side: Side) -> None:
        side.run("python3", "-c", PUT)
        store = side.folder / "store"
        store.write_bytes(store.read_bytes().replace(b"redred", b"redrod"))

    with pytest.raises(AssertionError, match="on coppice.*verify"):
        compare(scenario, leaves=["store"])
