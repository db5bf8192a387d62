"""Whether `receive` can tell that a source has left the history of its copy."""

import os
import shutil
import time

import pytest
from driver import COMMAND, coppice, records_of, run

SHIFT_CLOCK = b"""
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
int clock_gettime(clockid_t clock, struct timespec* now) {
  const int result = syscall(SYS_clock_gettime, clock, now);
  if (clock == CLOCK_REALTIME) now->tv_sec += atoi(getenv("SHIFT"));
  return result;
}
"""


@pytest.fixture(autouse=True)
def clock(empty_folder: None) -> None:
    run("cc", "-x", "c", "-", "-shared", "-fPIC", "-o", "clock.so", stdin=SHIFT_CLOCK)


def put(key: str, hours: int = 0) -> None:
    """Commits at another time. The file's ctime is then as far off as after a restore."""
    run("env", "LD_PRELOAD=./clock.so", f"SHIFT={hours * 3600}", COMMAND, "put", "db", key, "v")


def replicate(*options: str, status: int = 0) -> str:
    words = ["replicate", "db", "--once", "--", COMMAND, "receive", "copy", *options]
    return coppice(*words, status=status).err


def lose_a_commit(old_hours: int, lost_hours: int) -> None:
    put("old", old_hours)
    shutil.copy("db", "old")
    put("lost", lost_hours)
    replicate()
    shutil.copy("old", "db")


def expect_refusal() -> None:
    assert "the source lacks" in replicate(status=2)
    assert (b"lost", b"v") in records_of("copy")


@pytest.mark.parametrize(("old_hours", "lost_hours"), [(-1, 1), (1, 2)])
def test_a_restore_is_noticed_though_the_clock_went_back(old_hours: int, lost_hours: int) -> None:
    lose_a_commit(old_hours, lost_hours)
    for number in range(12):
        put(f"later {number}")
        expect_refusal()


def test_a_restore_is_noticed_however_many_follow_it() -> None:
    lose_a_commit(-30, -29)
    for hours in range(-28, -16):
        put(f"later {hours}", hours)
        expect_refusal()
    replicate("--force")
    put("last")
    replicate()
    assert records_of("copy") == records_of("db")


def test_a_twin_is_noticed_though_it_was_made_at_once() -> None:
    for hours in 1, 2, 3, 0:
        put(f"at {hours}", hours)
    shutil.copy("db", "twin")
    put("lost")
    replicate()
    for number in range(12):
        coppice("put", "twin", f"later {number}", "v")
        time.sleep(0.05)
        os.chmod("twin", 0o600)  # By its ctime, this is more doubtful than the copying was.
    os.rename("twin", "db")
    expect_refusal()


def test_a_copy_catches_up_after_many_opens_and_a_clock_that_jumps() -> None:
    put("first")
    for hours in 2, -2, 1:
        replicate()
        put(f"at {hours}", hours)
        for number in range(12):
            put(f"after {hours}, {number}")
    replicate()
    assert records_of("copy") == records_of("db")
