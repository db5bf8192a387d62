"""Every test of the command runs in an empty folder of its own."""

import os
import random
import signal
from pathlib import Path

import pytest

pytest.register_assert_rewrite("bank", "driver")
# A background job ignores these, and so would every command that it starts.
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng() -> random.Random:
    """Random choices, which COPPICE_SEED repeats."""
    seed = int(os.environ.get("COPPICE_SEED", "1"))
    print(f"COPPICE_SEED={seed}")
    return random.Random(seed)
