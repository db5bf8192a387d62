"""Nothing is committed by accident."""

from pathlib import Path

import pytest
from project import SOURCE, run

LARGEST_FILE = 1 << 20
TOP_LEVEL = {".ci", ".clang-format", ".clang-tidy", ".gitignore", "README.md", "bench", "docs",
             "include", "lib", "meson.build", "meson_options.txt", "pyproject.toml", "subprojects",
             "tests", "tools"}


def strays(checkout: Path) -> list[str]:
    """The tracked files that are too large, or that lie under an unknown top-level name."""
    tracked = run("git", "-c", "safe.directory=*", "ls-files", "-z", cwd=checkout).split("\0")[:-1]
    assert tracked
    return [name for name in tracked if name.split("/")[0] not in TOP_LEVEL
            or ((checkout / name).exists() and (checkout / name).stat().st_size > LARGEST_FILE)]


@pytest.mark.skipif(not (SOURCE / ".git").exists(), reason="the source is not a git checkout")
def test_no_tracked_file_is_large_or_out_of_place() -> None:
    assert strays(SOURCE) == []


def test_both_kinds_of_stray_are_found(tmp_path: Path) -> None:
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/largest").write_bytes(bytes(LARGEST_FILE))
    (tmp_path / "docs/too-large").write_bytes(bytes(LARGEST_FILE + 1))
    (tmp_path / "scratch.db").touch()
    run("bash", "-ec", "git init && git add .", cwd=tmp_path)
    assert strays(tmp_path) == ["docs/too-large", "scratch.db"]
