"""Spin finds no fault in the model of shared syncs, and finds each that is planted."""

import subprocess
from pathlib import Path

import pytest

MODEL = Path(__file__).with_name("shared_sync.pml")
BUGS = ["TRUSTS_AFTER_DEATH", "NO_SPARE", "DURABLE_NOT_PINNED", "SYNCING_SLOT_REUSED",
        "SYNCS_WHILE_OVERWRITING"]  # fmt: skip


def check(folder: Path, *defines: str) -> str:
    subprocess.run(["spin", *defines, "-a", MODEL], cwd=folder, check=True)
    subprocess.run(["cc", "-w", "-DSAFETY", "pan.c", "-o", "pan"], cwd=folder, check=True)
    return subprocess.run(["./pan"], cwd=folder, capture_output=True, text=True, check=False).stdout


def test_no_state_loses_a_commit_or_is_stuck(tmp_path: Path) -> None:
    report = check(tmp_path)
    assert "errors: 0" in report and "too small" not in report, report


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_found(tmp_path: Path, bug: str) -> None:
    assert "assertion violated" in check(tmp_path, f"-DBUG_{bug}")
