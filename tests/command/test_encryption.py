"""Encrypted stores, through every subcommand."""

import os
import pty
import select
import sys
from pathlib import Path

import pytest
from driver import (
    COMMAND,
    coppice,
    files,
    load,
    needs_preloading,
    needs_replacement,
    numbered,
    records_of,
    report,
    run,
    section,
    start,
    wait_until,
)

KEY = ("--secret-file", "key")
MARKER = b"PLANTED-marker"


@pytest.fixture(autouse=True)
def secrets(empty_folder: None) -> None:
    Path("key").write_bytes(bytes(range(32)))
    Path("other").write_bytes(bytes(32))
    Path("phrase").write_text("hunter2\n")


@pytest.mark.parametrize(
    "words",
    ["get db k", "put db k w", "del db k", "scan db", "tables db", "table create db t", "stat db",
     "page db 3", "view db -o db.html", "readers db", "load db input", "dump db",
     "snapshot list db", "diff db s", "backup db copy", "verify db", "salvage db copy",
     "compact db", "rekey db --new-secret-file other"],
)  # fmt: skip
def test_each_subcommand_takes_the_right_secret_alone(words: str) -> None:
    Path("input").write_bytes(section([(b"a", b"b")]))
    coppice("put", "db", "k", "v", *KEY)
    coppice("snapshot", "create", "db", "s", *KEY)
    assert "--secret-file" in coppice(*words.split(), status=2).err
    refusal = coppice(*words.split(), "--secret-file", "phrase", status=2).err
    assert "another secret" in refusal and "hunter2" not in refusal
    coppice(*words.split(), *KEY, status=3 if "salvage" in words else 0)
    if "copy" in files():
        assert records_of("copy", *KEY) == [(b"k", b"v")]


def test_the_variable_names_the_file_and_a_pipe_serves_too(monkeypatch: pytest.MonkeyPatch) -> None:
    coppice("put", "plain", "k", "v")
    monkeypatch.setenv("COPPICE_SECRET_FILE", "phrase")
    load("db", numbered(10))
    assert report("stat", "db")["encrypted"]
    assert "COPPICE_SECRET_FILE is set" in coppice("get", "plain", "k", status=2).err
    monkeypatch.setenv("COPPICE_SECRET_FILE", "absent")
    assert "absent" in coppice("verify", "db", status=4).err
    run("bash", "-c", '"$0" backup db copy --secret-file <(printf hunter2)', COMMAND)
    assert records_of("copy", "--secret-file", "phrase") == numbered(10)


def converse(words: str, *answers: bytes) -> tuple[int, bytes]:
    """Runs the command at a terminal, and types an answer at each prompt."""
    pid, terminal = pty.fork()
    if pid == 0:
        os.execv(COMMAND, [COMMAND, *words.split()])
    shown, left = b"", list(answers)
    try:
        while select.select([terminal], [], [], 120)[0]:
            shown += os.read(terminal, 4096)
            if shown.endswith(b": ") and left:
                os.write(terminal, left.pop(0) + b"\n")
    except OSError:
        pass  # The command has ended.
    os.close(terminal)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), shown


def test_a_terminal_is_asked_and_does_not_show_the_answer() -> None:
    coppice("put", "db", "k", "the value", "--secret-file", "phrase")
    status, shown = converse("get db k", b"hunter2")
    assert status == 0 and b"the value" in shown and b"hunter2" not in shown
    assert converse("get db k", b"wrong")[0] == 2
    assert b"differ" in converse("rekey db", b"hunter2", b"new", b"mew")[1]
    assert converse("rekey db", b"hunter2", b"new", b"new")[0] == 0
    Path("phrase").write_text("new")
    assert "--new-secret-file" in coppice("rekey", "db", "--secret-file", "phrase", status=2).err


def test_a_backup_encrypts_decrypts_and_replaces() -> None:
    load("plain", numbered(100), "--size-limit", "9M")
    assert "--new-secret-file" in coppice("rekey", "plain", status=2).err
    coppice("backup", "plain", "db", "--new-secret-file", "key")
    Path("piped").write_bytes(coppice("backup", "db", "-", *KEY).out)
    coppice("backup", "piped", "open", "--decrypt", *KEY)
    coppice("backup", "piped", "db", "--force", "--new-secret-file", "other", *KEY)
    assert records_of("open") == records_of("db", "--secret-file", "other") == numbered(100)
    assert report("stat", "db", "--secret-file", "other")["size_limit"] == 9 * 2**20
    for words in ("--decrypt --new-secret-file other", "--decrypt --since a --snapshot b"):
        assert "rules out" in coppice("backup", "piped", "no", *words.split(), *KEY, status=2).err


def test_increments_and_replicas() -> None:
    coppice("put", "db", "k", "v", *KEY)
    coppice("snapshot", "create", "db", "a", *KEY)
    coppice("backup", "db", "copy", "--snapshot", "a", *KEY)
    coppice("put", "db", MARKER, MARKER, *KEY)
    coppice("snapshot", "create", "db", "b", *KEY)
    coppice("backup", "db", "change", "--since", "a", "--snapshot", "b", *KEY)
    coppice("restore", "copy", "change", *KEY)
    link = ("replicate", "db", "--once", *KEY, "--", COMMAND, "receive", "replica")
    assert "no secret was given" in coppice(*link, status=2).err
    coppice(*link, *KEY)
    assert records_of("copy", *KEY) == records_of("replica", *KEY) == records_of("db", *KEY)
    assert not [name for name in os.listdir() if MARKER in Path(name).read_bytes()]


@pytest.mark.parametrize("secret", [(), KEY])
@pytest.mark.parametrize("words", ["put db k", "load db --memory 64K"])
def test_input_that_waits_on_the_disk_is_encrypted(words: str, secret: tuple[str, ...]) -> None:
    records = [(b"%d" % i + MARKER, MARKER * (2000 if i % 100 == 0 else 20)) for i in range(12_000)]
    text = section(records) if "load" in words else MARKER * 500_000
    with start(*words.split(), *secret) as process:
        assert process.stdin
        with open(process.stdin.fileno(), "wb", closefd=False) as pipe:
            pipe.write(text[:-20])

        def waiting() -> bytes:
            paths = Path(f"/proc/{process.pid}/fd").iterdir()
            return b"".join(path.read_bytes() for path in paths if "(deleted)" in os.readlink(path))

        wait_until(lambda: len(waiting()) > 2**20)
        assert (MARKER in waiting()) == (not secret)
        process.communicate(text[-20:])
    assert records_of("db", *secret) == (sorted(records) if "load" in words else [(b"k", text)])


@needs_replacement
@needs_preloading
def test_an_lmdb_program_gets_the_secret_from_exec() -> None:
    write = f"""
import lmdb, os
path = os.path.abspath("db")
os.chdir("/")
with lmdb.open(path, subdir=False) as env:
    with env.begin(write=True) as txn:
        txn.put({MARKER!r}, {MARKER!r})
    env.copy(path + ".copy")"""
    coppice("exec", *KEY, "--", sys.executable, "-c", write)
    assert MARKER not in Path("db").read_bytes() + Path("db.copy").read_bytes()
    assert records_of("db.copy", *KEY) == [(MARKER, MARKER)]
    assert "denied" in coppice("exec", "--", sys.executable, "-c", write, status=1).err
    assert "built in" in coppice("exec", *KEY, "--", "mdb_load", "-n", "new", status=2).err
    coppice("exec", *KEY, "--", COMMAND, "verify", "db")
    assert "absent" in coppice("exec", "--secret-file", "absent", "--", "true", status=4).err
