"""What the command shows on a terminal, and what it keeps off one."""

import os
import pty
import re
import select
import subprocess
from collections.abc import Iterator

import pytest
from driver import (
    COMMAND,
    coppice,
    load,
    numbered,
    report,
    start,
    wait_until,
)


class Terminal:
    def __init__(self) -> None:
        self.screen, self.device = pty.openpty()
        self.shown = b""

    def has_shown(self, pattern: bytes) -> bool:
        while select.select([self.screen], [], [], 0)[0]:
            self.shown += os.read(self.screen, 65536)
        return re.search(pattern, self.shown) is not None

    def run(self, *words: str) -> bytes:
        with subprocess.Popen([COMMAND, *words], stdout=self.device, stderr=self.device) as process:
            wait_until(lambda: self.has_shown(b"") and process.poll() is not None)
        os.write(self.device, b"<end>")
        wait_until(lambda: self.has_shown(b"<end>"))
        return self.shown


@pytest.fixture
def terminal() -> Iterator[Terminal]:
    made = Terminal()
    yield made
    os.close(made.screen)
    os.close(made.device)


HOSTILE = "x\x1b[2J\x07\x9b\u202e"


@pytest.mark.parametrize(
    "words",
    ["get db {}", "scan db", "scan db --json", "tables db", "stat db", "dump db", "dump db --print",
     "dump db --format tsv", "dump db --format jsonl", "dump db --format csv",
     "scan db --keys-only", "table create db {}", "snapshot list db", "diff db {}",
     "page db {root}", "verify {}", "load db {}", "backup db {}", "scan db --table {}y", "{}",
     "scan db --{}"],
)  # fmt: skip
def test_control_bytes_never_reach_a_terminal(terminal: Terminal, words: str) -> None:
    coppice("put", "db", "k", "v", "--table", HOSTILE)
    coppice("snapshot", "create", "db", HOSTILE)
    coppice("put", "db", HOSTILE, HOSTILE)
    root = report("stat", "db")["tables"][0]["root_page"] if "root" in words else 0
    shown = terminal.run(*words.format(HOSTILE, root=root).split(" ")).decode()
    assert "[2J" in shown
    assert not re.search("[\x1b\x07\x9b\u202e]", shown)


@pytest.mark.parametrize("words", ["backup db -", "view db"])
def test_files_that_are_not_for_reading_stay_off_a_terminal(terminal: Terminal, words: str) -> None:
    coppice("put", "db", "k", "v")
    assert terminal.run(*words.split()).startswith(b"coppice: ")


def test_a_terminal_is_told_of_a_missing_key(terminal: Terminal) -> None:
    coppice("put", "db", "k", "v")
    assert coppice("get", "db", "other", status=1).err == ""
    assert b'has no key "other"' in terminal.run("get", "db", "other")


@pytest.mark.parametrize("words", ["get db k", "scan db", "get db k --hex", "scan db --hex"])
def test_a_terminal_gets_the_start_of_a_long_value(terminal: Terminal, words: str) -> None:
    coppice("put", "db", "k", stdin=b"x" * 90000)
    words = words.replace("k --hex", "6b --hex")
    shown = terminal.run(*words.split())
    assert len(shown) < 5000 and "…" in shown.decode()
    assert len(coppice(*words.split()).out) >= 90000


def test_long_work_shows_its_progress_on_a_terminal_only(terminal: Terminal) -> None:
    load("db", numbered(60000, width=100))
    command = [COMMAND, "dump", "db"]
    with start("dump", "db") as quiet:
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal.device) as shown:

            def read_slowly() -> bool:
                for process in (quiet, shown):
                    assert process.stdout and process.stdout.read(16384)
                return terminal.has_shown(rb"\[[#.]+\] +\d+%, [\d,]+ records/s, .* left")

            wait_until(read_slowly)
            shown.communicate()
        assert quiet.communicate()[1] == b""
    wait_until(lambda: terminal.has_shown(rb"\r +\r$"))
