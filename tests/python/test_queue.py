"""The queue hands out each job at least once, oldest first."""

import math
import pickle
import queue as standard_queue
import threading
import time

import coppice
import pytest
from scripts import run


@pytest.fixture
def queue(db):
    """No record of a job may outlast it."""
    yield (queue := coppice.Queue(db, durability="relaxed"))
    assert len(queue) > 0 or len(db.read().table("queue")) == 1


def drain(queue):
    jobs = [queue.get(0) for _ in range(len(queue))]
    assert all(job.ack() for job in jobs)
    return [(job.value, job.attempts) for job in jobs]


def test_a_block_acknowledges_its_job_or_puts_it_back_at_the_head(queue):
    queue.put_many([None, {"a": (1, b"2")}])
    with pytest.raises(KeyboardInterrupt), queue.get() as job:
        raise KeyboardInterrupt
    with queue.get() as job:
        assert (job.id, job.value, job.attempts, len(queue)) == (1, None, 2, 2)
    assert drain(queue) == [({"a": (1, b"2")}, 1)]


def test_jobs_whose_leases_end_come_back_oldest_first(queue):
    queue.put_many(list("abcd"))
    for lease in (0.15, 0.1, 0.05):
        queue.get(lease=lease)
    time.sleep(0.2)
    assert [value for value, _ in drain(queue)] == list("abcd")


def test_get_wakes_for_a_put_and_for_the_end_of_a_lease_or_a_delay(queue, monkeypatch):
    waits, real_wait = [], queue.db.wait_for_commit
    monkeypatch.setattr(queue.db, "wait_for_commit", lambda *a: waits.append(real_wait(*a)))
    threading.Timer(0.1, queue.put, ["a"]).start()
    assert queue.get(60, lease=0.1).attempts == 1
    with queue.get(60) as job:
        start = time.monotonic()
        assert job.release(0.1)
    assert queue.get(60).attempts == 3 and time.monotonic() - start >= 0.1 and len(waits) <= 3
    for kind in (coppice.EmptyError, TimeoutError, standard_queue.Empty):
        with pytest.raises(kind, match="in time"):
            queue.get(0.01)


def test_a_worker_that_lost_its_lease_can_only_acknowledge(queue):
    queue.put("a")
    late, current = queue.get(lease=0.01), queue.get(60)
    assert not late.release() and not late.extend(0.001) and current.extend(60)
    with pytest.raises(coppice.EmptyError):
        queue.get(0.02)
    assert late.ack() and len(queue) == 0
    queue.put("b")
    assert not current.ack() and not current.release() and drain(queue) == [("b", 1)]


def test_leases_ignore_the_wall_clock_and_end_with_a_restart(queue, monkeypatch):
    queue.put("a")
    queue.get(lease=1000)
    monkeypatch.setattr(time, "time", lambda: 4e9)
    with pytest.raises(coppice.EmptyError):
        queue.get(0)
    monkeypatch.setattr(time, "monotonic_ns", lambda: 1000)
    assert drain(queue) == [("a", 2)]


def test_a_put_and_an_acknowledgement_go_with_their_transaction(queue, db):
    other = coppice.Queue("test.db", "other")
    queue.put("a")
    with pytest.raises(ZeroDivisionError), queue.get() as job, db.write() as txn:
        other.put(job.ack(txn), txn=txn)
        other.put(1 / 0)
    with queue.get(0) as job, db.write() as txn:
        job.ack(txn)
        txn.abort()
    with queue.get(0) as job, db.write() as txn:
        other.put(job.ack(txn), txn=txn)
    assert len(queue) == 0 and drain(other) == [(True, 1)]
    with coppice.open("else.db").write() as txn, pytest.raises(ValueError, match="not one of"):
        queue.put("b", txn=txn)


def test_a_job_can_be_settled_after_pickling_and_never_stands_for_a_later_one(queue):
    queue.put_many(["a", "b"])
    first, second = pickle.loads(pickle.dumps([queue.get(), queue.get()]))
    assert first.value == "a" and first.ack() and len(queue) == 1
    queue.clear()
    queue.put_many(["c", "d"])
    queue.get(), queue.get()
    assert not second.ack() and len(queue) == 2


def test_a_child_that_is_forked_in_a_block_leaves_the_job_alone():
    run("""
        queue = coppice.Queue(db)
        queue.put("a")
        with queue.get() as job:
            if os.fork() == 0:
                sys.exit()
            assert os.wait()[1] == 0
            assert job.extend(60) and len(queue) == 1
            try:
                sys.exit(queue.get(0))
            except coppice.EmptyError:
                pass
        assert len(queue) == 0
    """)


def test_closing_ends_a_wait():
    queue = coppice.Queue("own.db")
    threading.Timer(0.05, queue.close).start()
    with pytest.raises(coppice.ClosedError):
        queue.get()


def test_wrong_arguments_take_and_add_nothing(queue):
    queue.put("a")
    for name, seconds in [("lease", 0), ("lease", math.inf), ("lease", math.nan), ("timeout", -1)]:
        with pytest.raises(ValueError, match=name):
            queue.get(**{name: seconds})
    with pytest.raises(TypeError, match="codec"):
        queue.put_many(["b", {1}])
    for cause, call in [("a list", lambda: queue.put_many("bc")),
                        ("lease", lambda: queue.get(lease=None))]:
        with pytest.raises(TypeError, match=cause):
            call()
    assert drain(queue) == [("a", 1)]
