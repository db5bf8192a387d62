"""A signal ends the command promptly, and leaves nothing half made."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from driver import (
    COMMAND,
    PATIENCE,
    coppice,
    files,
    load,
    numbered,
    records_of,
    start,
    wait_until,
    writer_at_work,
)


@pytest.mark.parametrize("db", ["db", "new"])
def test_ctrl_c_during_a_load_changes_nothing(db: str) -> None:
    coppice("put", "db", "k", "v")
    with start("load", db, "--no-header", "--memory", "64K") as process:
        assert process.stdin
        process.stdin.write(b"key\tvalue\n" * 50000)
        coppice("put", "db", "k", "the load holds up no writer")
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == -signal.SIGINT
    assert files() == {"db"}
    assert len(records_of("db")) == 1


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("folder", ["", "scratch"])
def test_a_backup_to_a_pipe_leaves_nothing_however_it_ends(
    ending: signal.Signals, folder: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    os.mkdir("scratch")
    monkeypatch.setenv("TMPDIR", folder)
    load("db", numbered(100000))
    with start("backup", "db", "-") as process:
        assert process.stdout and process.stdout.read(1)
        opened = [os.readlink(link) for link in Path(f"/proc/{process.pid}/fd").iterdir()]
        process.send_signal(ending)
        assert process.wait(PATIENCE) == -ending
    assert {Path(name).parent for name in opened if "(deleted)" in name} >= {Path.cwd() / folder}
    assert files() == {"db", "scratch"} and not os.listdir("scratch")


def test_ctrl_c_removes_a_half_made_file() -> None:
    load("db", numbered(100000, width=200))
    with start("dump", "db", "-o", "out") as process:
        wait_until(lambda: len(files()) == 2)
        process.send_signal(signal.SIGINT)
        process.wait(PATIENCE)
    assert files() <= {"db", "out"}
    assert "out" not in files() or Path("out").read_bytes().endswith(b"DATA=END\n")


def test_ctrl_c_in_the_middle_of_an_increment_leaves_the_copy_whole() -> None:
    with writer_at_work() as process:
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == -signal.SIGINT
    coppice("verify", "copy")
    assert records_of("copy") == [(b"k", b"v")]


@pytest.mark.skipif(os.geteuid() != 0, reason="makes a PID namespace")
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
@pytest.mark.parametrize("words", ["watch db", "load db", "receive copy", "put db k"])
def test_a_signal_ends_a_containers_first_process(words: str, ending: signal.Signals) -> None:
    coppice("put", "db", "k", "v")
    command = ["unshare", "--pid", "--fork", "--kill-child", COMMAND, *words.split()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as outer:
        children = Path(f"/proc/{outer.pid}/task/{outer.pid}/children")
        wait_until(children.read_text)
        inner = int(children.read_text())

        def has_handlers() -> bool:
            (caught,) = re.findall(r"SigCgt:\s*(\w+)", Path(f"/proc/{inner}/status").read_text())
            return int(caught, 16) >> (signal.SIGXFSZ - 1) & 1 == 1

        wait_until(has_handlers)
        os.kill(inner, ending)
        assert outer.wait(PATIENCE) == 128 + ending
