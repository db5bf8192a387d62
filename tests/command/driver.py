"""Runs the built command, and speaks its formats."""

import base64
import json
import os
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

BUILD = Path(os.environ["COPPICE_BUILD"]).resolve()
COMMAND = str(BUILD / "tools/coppice/coppice")
SOURCE = Path(__file__).resolve().parents[2]
PATIENCE = 120  # Seconds after which a wait counts as a hang.
REPLACEMENT = BUILD / "lib/lmdb/liblmdb.so.0"
IS_SANITIZED = REPLACEMENT.exists() and b"__asan_init" in REPLACEMENT.read_bytes()

needs_replacement = pytest.mark.skipif(not REPLACEMENT.exists(), reason="built without lmdb.h")
needs_preloading = pytest.mark.skipif(
    IS_SANITIZED, reason="other programs cannot load a sanitized library"
)

Record = tuple[bytes, bytes]
Status = int | tuple[int, ...]


@dataclass
class Result:
    out: bytes
    err: str

    @property
    def text(self) -> str:
        return self.out.decode()


def run(*words: str | bytes, stdin: bytes = b"", status: Status = 0) -> Result:
    """Runs a program, and checks its exit status."""
    done = subprocess.run(words, input=stdin, capture_output=True, timeout=PATIENCE, check=False)
    assert done.returncode in (status if isinstance(status, tuple) else (status,)), done.stderr
    return Result(done.stdout, done.stderr.decode())


def coppice(*words: str | bytes, stdin: bytes = b"", status: Status = 0) -> Result:
    return run(COMMAND, *words, stdin=stdin, status=status)


def start(*words: str) -> "subprocess.Popen[bytes]":
    pipe = subprocess.PIPE
    return subprocess.Popen([COMMAND, *words], stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0)


def report(*words: str, stdin: bytes = b"", status: int = 0) -> Any:
    return json.loads(coppice(*words, "--json", stdin=stdin, status=status).out)


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def files() -> set[str]:
    """What the test's folder holds, lock files aside."""
    return {name for name in os.listdir() if not name.endswith("-lock")}


def numbered(count: int, width: int = 20) -> list[Record]:
    return [(b"key%06d" % i, b"%0*d" % (width, i)) for i in range(count)]


def section(records: Iterable[Record], *header: str) -> bytes:
    """One table of an mdb dump."""
    lines = ["VERSION=3", "format=bytevalue", "type=btree", *header, "HEADER=END"]
    lines += [f" {part.hex()}" for record in records for part in record]
    return "\n".join([*lines, "DATA=END\n"]).encode()


def load(db: str, records: Iterable[Record], *options: str) -> None:
    coppice("load", db, *options, stdin=section(records))


def records_of(db: str, *options: str) -> list[Record]:
    def part(record: dict[str, str], name: str) -> bytes:
        if name in record:
            return record[name].encode()
        return base64.b64decode(record[f"{name}_base64"], validate=True)

    lines = coppice("scan", db, "--json", *options).out.splitlines()
    return [(part(record, "key"), part(record, "value")) for record in map(json.loads, lines)]


def flip_bit(path: str, offset: int, bit: int = 0) -> None:
    with open(path, "r+b") as file:
        byte = os.pread(file.fileno(), 1, offset)[0]
        os.pwrite(file.fileno(), bytes([byte ^ (1 << bit)]), offset)


def make_sources() -> None:
    """Makes the store "db" with the snapshot "s", and the LMDB store "real"."""
    coppice("put", "db", "k", "v")
    coppice("snapshot", "create", "db", "s")
    run("mdb_load", "-n", "real", stdin=section([(b"k", b"v")]))


def status_on_sources(words: str) -> int:
    """A salvage of "db" loses its snapshot."""
    return 3 if words.startswith("salvage") else 0


@contextmanager
def writer_at_work() -> Iterator["subprocess.Popen[bytes]"]:
    """A restore of "copy" that holds the writer lock until the rest of its input comes."""
    coppice("put", "db", "k", "v")
    coppice("snapshot", "create", "db", "a")
    coppice("backup", "db", "copy", "--snapshot", "a")
    load("db", numbered(2000, width=1000))
    coppice("snapshot", "create", "db", "b")
    increment = coppice("backup", "db", "-", "--since", "a", "--snapshot", "b").out
    with start("restore", "copy", "-") as process:
        assert process.stdin
        process.stdin.write(increment[:-9])
        wait_until(lambda: report("readers", "copy")["writer"] == process.pid)
        yield process
