"""Closed pipes, failed writes, and output files that exist already."""

import shlex
import signal
from pathlib import Path

import pytest
from driver import COMMAND, coppice, files, load, numbered, run, section, start, status_on_sources


@pytest.mark.parametrize("words", ["dump db", "scan db", "backup db -"])
def test_a_closed_pipe_ends_the_command_quietly(words: str) -> None:
    load("db", numbered(10000))
    with start(*words.split()) as process:
        assert process.stdout and process.stderr and process.stdout.read(1)
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == -signal.SIGPIPE
    assert files() == {"db"}


@pytest.mark.parametrize(
    "script",
    ["{} dump db >/dev/full", "{} get db key000001 >/dev/full", "{} dump db >&-",
     "{} compact db >&- 2>&-", "ulimit -f 64; {} dump db -o out", "ulimit -f 64; {} load new in"],
)  # fmt: skip
def test_a_failed_write_exits_4_and_leaves_nothing(script: str) -> None:
    Path("in").write_bytes(section(numbered(5000)))
    coppice("load", "db", "in")
    run("sh", "-c", script.format(shlex.quote(COMMAND)), status=4)
    assert files() == {"db", "in"}
    coppice("verify", "db")


@pytest.mark.parametrize(
    "words",
    ["dump db -o", "view db -o", "backup db", "salvage db", "backup db --since s --snapshot s"],
)
def test_only_force_replaces_a_file_and_never_the_store(words: str) -> None:
    coppice("put", "db", "k", "v")
    coppice("snapshot", "create", "db", "s")
    Path("out").write_text("precious")
    assert "--force" in coppice(*words.split(), "out", status=2).err
    assert Path("out").read_text() == "precious"
    coppice(*words.split(), "out", "--force", status=status_on_sources(words))
    assert Path("out").read_bytes() != b"precious"
    assert "store itself" in coppice(*words.split(), "./db", "--force", status=2).err
