"""Terminals, signals, pipes, output files, and the command's own documentation."""

import os
import pty
import re
import select
import shlex
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest
from driver import (
    BUILD,
    COMMAND,
    PATIENCE,
    SOURCE,
    coppice,
    files,
    flip_bit,
    load,
    numbered,
    records_of,
    report,
    run,
    section,
    start,
    status_on_sources,
    wait_until,
    writer_at_work,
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


@pytest.mark.parametrize("name", ["my shop's $(touch oops).db", "-a\n'\\\u00e9.db"])
def test_a_suggested_command_can_be_pasted_into_a_shell(name: str) -> None:
    load("db", numbered(1000))
    flip_bit("db", report("stat", "db")["tables"][0]["root_page"] * 4096 + 2000)
    os.rename("db", name)
    for subcommand in "scan", "stat", "verify":
        error = coppice(subcommand, "--", name, status=3).err
        advice = error.rpartition("with: coppice ")[2].replace("rescued.db", subcommand)
        assert run("bash", "-c", f'"$0" {advice}', COMMAND, status=3).out
    assert files() == {name, "scan", "verify"}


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


@pytest.mark.parametrize(
    "words",
    ["", "nonsense", "get db", "get db k extra", "scan db --limit -1", "scan db --nonsense",
     "dump db --format xml", "dump db --print --format tsv", "load db --memory 1x",
     "snapshot create db", "snapshot rename db s", "scan db --json=false", "scan db --rev",
     "scan db --limit 1 --limit 2"],
)  # fmt: skip
def test_bad_usage_exits_2_with_a_message(words: str) -> None:
    result = coppice(*words.split(), status=2)
    assert result.err.startswith("coppice: ") and not result.out


MANUAL = ["command.md", "loading.md", "replication.md", "lmdb.md"]


def test_help_and_both_manuals_cover_every_subcommand_and_option() -> None:
    assert re.fullmatch(r"coppice \d+\.\d+\.\d+\n", coppice("--version").text)
    page = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", str(BUILD / "tools/coppice/coppice.1"))
    assert page.err == ""
    reference = "".join((SOURCE / "docs" / name).read_text() for name in MANUAL)
    names = re.findall(r"^  (\w+) ", coppice("--help").text, re.MULTILINE)
    assert len(names) == 24
    assert max(map(len, coppice("--help").text.splitlines())) <= 80
    for name in names:
        text = coppice(name, "--help").text
        assert max(map(len, text.splitlines())) <= 80
        assert f"coppice {name} " in text.split("Examples:")[1]
        assert re.search(rf"^ {{3}}coppice {name} ", page.text, re.MULTILINE)
        assert f"`{name} " in reference
        for option in re.findall(r"--[a-z-]+", text):
            assert option in page.text and option in reference


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("re", "readers restore replicate receive"),
        ("scan db --re", "--reverse"),
        ("dump db --o", "--output"),
        ("dump db --format j", "jsonl json"),
        ("snapshot d", "drop"),
        ("get db --table ", r"\$\(touch\ oops\)"),
        ("get db -t ", r"\$\(touch\ oops\)"),
        ("table c", "create clear"),
        ("table drop db ", r"\$\(touch\ oops\)"),
        ("table create db t --key-order d", "descending"),
        ("diff db m", "monday"),
        ("load d", ""),
        ("exec --pre", "--preload"),
        ("exec --durability gr", "grouped"),
        ("exec --lmdb-version 0.9.31 --tr", "--trust-large-values"),
        ("exec program --pre", ""),
    ],
)
def test_bash_completes_words_and_names(typed: str, offered: str) -> None:
    coppice("put", "db", "k", "v", "--table", "$(touch oops)")
    coppice("snapshot", "create", "db", "monday")
    script = '. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _coppice; echo "${COMPREPLY[*]}"'
    completion = str(SOURCE / "tools/coppice/completion.bash")
    assert run("bash", "-c", script, completion, COMMAND, *typed.split(" ")).text == offered + "\n"
    assert files() == {"db"}
