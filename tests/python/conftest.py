"""The tests import the package from the build folder, and each runs in an empty folder."""

import os
from collections.abc import Iterator
from pathlib import Path

import coppice
import pytest


@pytest.fixture(autouse=True)
def empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def db(empty_folder: None) -> Iterator[coppice.Database]:
    """A store that must pass verify when the test ends."""
    with coppice.open("test.db", durability="relaxed") as opened:
        yield opened
    assert coppice.open("test.db", read_only=True).verify().ok


@pytest.fixture
def seed() -> int:
    chosen = int(os.environ.get("COPPICE_SEED", "1"))
    print(f"COPPICE_SEED={chosen}")
    return chosen
