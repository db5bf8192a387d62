"""watch, replicate and receive."""

import json
import os
import random
import signal

import pytest
from bank import run_bank
from driver import COMMAND, PATIENCE, coppice, files, records_of, report, start, wait_until

RECEIVE = ["--", COMMAND, "receive", "copy"]


def test_watch_prints_each_change_at_once_and_ends_with_its_pipe() -> None:
    coppice("put", "db", "before", "v", "-t", "t")
    with start("watch", "db", "-t", "t", "--prefix", "b") as process:
        assert process.stdout
        wait_until(lambda: report("readers", "db")["readers"])
        coppice("put", "db", "another prefix", "v", "-t", "t")
        coppice("put", "db", "but another table", "v")
        for words, line in [("put db b 1", b"+ b\n"), ("put db b 2", b"~ b\n"),
                            ("del db before", b"- before\n")]:  # fmt: skip
            coppice(*words.split(), "-t", "t")
            assert process.stdout.readline() == line
        process.stdout.close()
        assert process.wait(PATIENCE) == -signal.SIGPIPE


def test_watch_starts_from_a_named_snapshot_and_ends_if_the_store_is_replaced() -> None:
    coppice("put", "db", "k", "old")
    coppice("snapshot", "create", "db", "s")
    coppice("put", "db", "k", "new")
    with start("watch", "db", "--since", "s", "--json") as process:
        assert process.stdout and json.loads(process.stdout.readline())["before"] == "old"
        coppice("put", "other", "k", "v")
        os.rename("other", "db")
        assert process.wait(PATIENCE) == 4 and b"replaced" in process.communicate()[1]


def test_replicate_follows_and_reports_its_lag() -> None:
    coppice("put", "db", "a", "1")
    with start("replicate", "db", "--json", *RECEIVE) as process:
        assert process.stdout and json.loads(process.stdout.readline())["commit"] == 1
        coppice("put", "db", "b", "2")
        status = json.loads(process.stdout.readline())
        process.terminate()
    assert (status["commit"], status["commits_behind"], status["records_sent"]) == (2, 0, 2)
    assert status["lag_seconds"] > 0
    assert records_of("copy") == [(b"a", b"1"), (b"b", b"2")]


def test_a_promoted_copy_is_overwritten_only_by_force_and_can_be_the_source() -> None:
    coppice("put", "db", "a", "1")
    assert "commit 1" in coppice("replicate", "db", "--once", *RECEIVE).text
    coppice("put", "copy", "local", "")
    error = coppice("replicate", "db", "--once", *RECEIVE, status=2).err
    assert "changed locally" in error and "--force" in error and "status 2" in error
    back = ["replicate", "copy", "--once", "--", COMMAND, "receive", "db"]
    assert "not a copy" in coppice(*back, status=2).err
    assert "overwritten" in coppice(*back, "--force").err
    assert records_of("db") == [(b"a", b"1"), (b"local", b"")]


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ([], 2, "needs a command"),
        (["no-such-program"], 4, "cannot run"),
        (["false"], 4, "false exited with status 1"),
        (["cat"], 2, "not as `coppice receive` writes it"),
        (["sh", "-c", "echo Welcome back; exec cat >/dev/null"], 2, '"Welcome "'),
    ],
)
def test_any_other_command_is_refused(command: list[str], status: int, cause: str) -> None:
    coppice("put", "db", "a", "1")
    assert cause in coppice("replicate", "db", "--", *command, status=status).err


@pytest.mark.parametrize(
    "stream", [b"", b"VERSION=3\n", b"CopRepl\x01", b"CopRepl\x02" + b"\xff" * 99]
)
def test_receive_refuses_another_stream_and_creates_nothing(stream: bytes) -> None:
    assert "the stream from the source" in coppice("receive", "copy", stdin=stream, status=2).err
    assert not files()


def test_the_banks_total_holds_at_the_copy_whichever_end_is_killed(rng: random.Random) -> None:
    run_bank(["sh", "-c"], max(8, int(25 * float(os.environ.get("COPPICE_SCALE", "1")))), rng)
