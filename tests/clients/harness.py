"""Runs a scenario on LMDB and then on Coppice, and compares what the programs said and left."""

import difflib
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

COPPICE = Path(os.environ["COPPICE_BUILD"], "tools/coppice/coppice").resolve()
UNPACKED = Path(os.environ["COPPICE_CLIENTS"])
HERE = Path(__file__).resolve().parent
TIMEOUT_SECONDS = 60
LMDB_MAGIC = 0xBEEFC0DE.to_bytes(4, "little")

Word = str | Path


class Side:
    """One run of a scenario, with its own folder and transcript.

    Every program starts in that folder, behind `launcher`, and sees only `environment`.
    """

    def __init__(self, folder: Path, launcher: Sequence[Word] = ()) -> None:
        folder.mkdir()
        self.folder = folder
        self.launcher = launcher
        self.environment = {"PATH": "/usr/sbin:/usr/bin", "HOME": str(folder), "TZ": "UTC"}
        self.transcript: list[str] = []

    def write(self, name: str, text: str) -> None:
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    def note(self, text: str) -> str:
        """Adds text to the transcript, less the folder's path, and returns it."""
        self.transcript += text.replace(str(self.folder), ".").splitlines()
        return text

    def call(self, *command: Word, given: str = "", status: int = 0) -> str:
        """Runs a program that must exit with `status`, and returns its standard output."""
        done = subprocess.run([*self.launcher, *command], cwd=self.folder, env=self.environment,
                              input=given, capture_output=True, text=True,
                              errors="backslashreplace", timeout=TIMEOUT_SECONDS)
        if done.returncode != status:
            raise AssertionError(f"on {self.folder.name}, {command} gave {done.returncode}, not "
                                 f"{status}:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        return done.stdout

    def run(self, *command: Word, given: str = "", status: int = 0) -> str:
        """Does what `call` does, and adds the command and its output to the transcript."""
        self.note(" ".join(["$", *map(str, command)]))
        return self.note(self.call(*command, given=given, status=status))

    @contextmanager
    def serve(self, *command: Word, port: int) -> Iterator[None]:
        """Runs a server, from when it accepts connections on `port` to the end of the block.

        It must last that long, and then stop cleanly on SIGTERM.
        """
        log = self.folder / f"{command[0]}.log"
        with log.open("a") as output:
            server = subprocess.Popen([*self.launcher, *command], cwd=self.folder,
                                      env=self.environment, stdin=subprocess.DEVNULL,
                                      stdout=output, stderr=output)
        try:
            wait_until(lambda: server.poll() is not None or accepts(port))
            assert server.poll() is None
            yield
            assert server.poll() is None
            server.terminate()
            assert server.wait(TIMEOUT_SECONDS) in (0, -signal.SIGTERM)
        finally:
            server.kill()
            # pytest shows this if the test fails.
            print(f"{log}, after exit status {server.wait(TIMEOUT_SECONDS)}:")
            print(log.read_text(errors="replace")[-2000:])


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(TIMEOUT_SECONDS)
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def lmdb_files(folder: Path) -> set[str]:
    """Finds the data files of real LMDB, by the magic number in their first page."""
    found = set()
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            if file.read(20)[16:] == LMDB_MAGIC:
                found.add(str(path.relative_to(folder)))
    return found


def compare(scenario: Callable[[Side], None], *, leaves: Sequence[str],
            exec_flags: Sequence[str] = ()) -> None:
    """Runs a scenario on both libraries, under the current folder. The transcripts must be equal.

    `leaves` names data files that the scenario must leave, among any others. Each file that LMDB
    left must have a counterpart that `coppice verify` passes. Neither library reads the other's
    format, so that also shows which one the programs used.
    """
    theirs = Side(Path.cwd() / "lmdb")
    ours = Side(Path.cwd() / "coppice", [COPPICE, "exec", *exec_flags, "--"])
    for side in theirs, ours:
        try:
            scenario(side)
        except Exception as error:
            error.add_note(f"This happened in {side.folder}.")
            raise
        finally:
            side.folder.with_suffix(".txt").write_text("\n".join(side.transcript) + "\n")

    assert any(not line.startswith("$") for line in theirs.transcript)
    differences = list(difflib.unified_diff(theirs.transcript, ours.transcript, "lmdb", "coppice",
                                            lineterm=""))
    if differences:
        raise AssertionError("the transcripts differ:\n" + "\n".join(differences[:60]))

    stores = lmdb_files(theirs.folder)
    assert leaves and set(leaves) <= stores
    assert not lmdb_files(ours.folder)
    for store in stores:
        ours.call(COPPICE, "verify", store)
