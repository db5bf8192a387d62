"""The package passes stress.py and kills.py, and fails one of them with any of planted_bugs.py."""

import os
from pathlib import Path

import pytest
from scripts import finish

STRESS = str(Path(__file__).with_name("stress.py"))
KILLS = str(Path(__file__).with_name("kills.py"))
ROUNDS = max(1, int(6 * float(os.environ.get("COPPICE_SCALE", "1"))))


def test_threads_forks_signals_cancellation_and_collection_keep_to_the_model(seed):
    for part in range(0, ROUNDS, 20):
        Path("stress.db").unlink(missing_ok=True)
        status, errors = finish(STRESS, str(seed + part), str(min(20, ROUNDS - part)))
        assert (status, errors) == (0, ""), errors


@pytest.mark.parametrize(
    ("bug", "symptom"),
    [
        ("child_gets_no_pin", "view has lost its bytes"),
        ("wait_is_cut_into_tries", "lose their place"),
        ("thread_stands_for_owner", "InUseError"),
        ("waiter_keeps_holder_alive", "TimedOutError"),
        ("watcher_moves_on_first", "lost a change"),
    ],
)
def test_it_catches_a_planted_bug(seed, bug, symptom):
    status, errors = finish(STRESS, str(seed), "20", bug)
    assert status == 1 and symptom in errors, errors


def test_workers_that_are_killed_at_random_do_every_job_and_keep_every_count(seed):
    status, errors = finish(KILLS, str(seed), str(min(25 * ROUNDS, 3000)))
    assert (status, errors) == (0, ""), errors


@pytest.mark.parametrize(
    ("bug", "symptom"),
    [
        ("get_removes_the_job", "a job was lost"),
        ("lease_never_ends", "never offered again"),
        ("incr_is_two_transactions", "not exact"),
        ("claim_locks_nothing", "computed twice"),
    ],
)
def test_the_kills_catch_a_planted_bug(seed, bug, symptom):
    status, errors = finish(KILLS, str(seed), "80", bug)
    assert status == 1 and symptom in errors, errors
