"""Who holds the writer lock, who waits for it, and who is told that a wait could never end."""

import asyncio
import contextlib
import signal
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import coppice
import pytest
from scripts import outcome_of, run


@pytest.fixture
def pool():
    """Its thread is running, so that the test's is not the only one."""
    with ThreadPoolExecutor(1) as executor:
        executor.submit(int).result()
        yield executor


@contextlib.contextmanager
def wrapped(db):
    with db.write() as txn:
        yield txn


@pytest.mark.parametrize("begin", [coppice.Database.write, wrapped])
def test_a_thread_within_a_write_block_is_told_that_it_would_wait_for_itself(db, pool, begin):
    with begin(db):
        for call in (db.clear, db.compact, lambda: db.create_snapshot("s"),
                     lambda: db.__setitem__(b"k", b"v"), coppice.open("test.db").clear):
            with pytest.raises(coppice.InUseError, match="itself"):
                call()
        with pytest.raises(TimeoutError, match="writer lock"):
            db.write(timeout=0.01)


def test_so_is_a_running_generator_and_a_task_that_would_block_the_holders_loop(db, pool):
    def generator():
        with db.write():
            yield db.clear()

    async def holder():
        with db.write():
            await asyncio.create_task(rival())

    async def rival():
        db.clear()

    for call in (lambda: next(generator()), lambda: asyncio.run(holder())):
        with pytest.raises(coppice.InUseError, match="itself"):
            call()


def test_so_is_the_only_thread_unless_the_transaction_is_garbage():
    run("""
        gc.disable()
        cycle = [db.write()]
        cycle.append(cycle)
        try:
            db[b"k"] = b"v"
            sys.exit("it was not told")
        except coppice.InUseError:
            del cycle
        db[b"k"] = b"v"
    """)


@pytest.mark.parametrize("way", ["bare", "entered", "wrapped"])
def test_a_thread_waits_for_a_transaction_that_it_began_and_another_will_end(db, pool, way):
    manager = wrapped(db) if way == "wrapped" else pool.submit(db.write).result()
    txn = manager if way == "bare" else pool.submit(manager.__enter__).result()
    waiter = pool.submit(db.setdefault, b"k", b"second")
    assert not threading.Event().wait(0.1) and not waiter.done()
    txn.table()[b"k"] = b"first"
    manager.__exit__(None, None, None)
    assert waiter.result(60) == b"first"


def test_a_waiter_collects_a_transaction_that_was_dropped_in_a_cycle():
    run("""
        gc.disable()
        cycle = [db.write()]
        cycle.append(cycle)
        table = cycle[0].table()
        del cycle
        waiter = threading.Thread(target=db.clear)
        waiter.start()
        waiter.join()
        assert len(db) == 0
    """)


def test_threads_that_share_a_write_transaction_take_turns(db):
    with db.write() as txn, ThreadPoolExecutor(4) as threads:
        table = txn.table()
        list(threads.map(lambda i: table.put(b"%d" % i, bytes(i % 2 << 20)), range(100)))
    assert len(db) == 100


@pytest.mark.parametrize("change", [
    lambda txn: txn.table().put(b"k", b"new"), lambda txn: txn.table().insert(b"new", b""),
    lambda txn: txn.table().pop(b"k"), lambda txn: txn.table().__delitem__(b"k"),
    lambda txn: txn.table().clear(), lambda txn: txn.table().bulk_load([(b"z", b"")]),
    lambda txn: txn.table("new"), lambda txn: txn.drop_table("old"),
    lambda txn: txn.rename_table("old", "new"),
])
def test_closing_raises_only_over_a_change_and_always_frees_the_lock(db, change):
    with db.write() as txn:
        txn.table()[b"k"] = txn.table("old")[b"k"] = b"v"
    with coppice.open("test.db") as other:
        txn = other.write()
        assert not txn.table("old").insert(b"k", b"")
        savepoint = txn.savepoint()
        change(txn)
        savepoint.abort()
    with pytest.raises(coppice.ClosedError, match="lost"), coppice.open("test.db") as other:
        change(txn := other.write(timeout=0))
    with pytest.raises(KeyError), coppice.open("test.db") as other:
        change(txn := other.write(timeout=0))
        raise KeyError
    db.write(timeout=0).abort()
    assert db == {b"k": b"v"} and db.read().table_names() == ["old"]


def test_closing_ends_the_waits_of_other_threads(db):
    other = coppice.open("test.db")
    with db.write(), ThreadPoolExecutor() as threads:
        waits = [threads.submit(call) for call in
                 (other.write, other.compact, other.watch().wait, lambda: other.wait_for_commit(9))]
        threading.Event().wait(0.05)
        other.close()
        assert {type(wait.exception(60)) for wait in waits} == {coppice.ClosedError}


def test_write_timeout_bounds_every_call_that_writes(db, pool):
    other = coppice.open("test.db", write_timeout=0.01)
    with pool.submit(db.write).result() as txn:
        for call in (other.write, other.clear, other.compact, lambda: other.create_snapshot("s"),
                     lambda: other.__setitem__(b"k", b"v")):
            assert isinstance(pool.submit(call).exception(60), coppice.TimedOutError)
        txn.abort()
    other.write(timeout=float("inf")).abort()


@pytest.mark.parametrize(
    "wait", ["other.write()", "other.compact()", "db.watch().wait()", "next(db.watch())",
             "db.wait_for_commit(99)", "other[b'k'] = b''"]
)
def test_ctrl_c_interrupts_a_wait(wait):
    status, errors = outcome_of(f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        other = coppice.open("own.db")
        db.popitem()
        txn = db.write()
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
        {wait}
    """)
    assert "KeyboardInterrupt" in errors and status == -signal.SIGINT


def test_a_signal_handler_may_write_while_its_thread_waits():
    run("""
        txn = db.write()
        signal.signal(signal.SIGALRM, lambda *_: (txn.abort(), db.setdefault(b"k", b"handler")))
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        with db.write(timeout=60) as second:
            assert second.table()[b"k"] == b"handler"
    """)


def test_ctrl_c_at_any_moment_of_a_write_block_releases_the_lock(seed):
    run(f"""
        import random
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        rng = random.Random({seed})
        for _ in range(2000):
            try:
                signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-5, 1e-4))
                while True:
                    with db.write() as txn:
                        pass
            except KeyboardInterrupt:
                db.write(timeout=0).abort()
    """)


def test_a_commit_names_its_own_durability(db):
    def commit(durability):
        """Returns how far the last durable commit was behind, as the newest meta records it."""
        with db.write() as txn:
            txn.table()[b"k"] = b"%d" % txn.commit_id
            txn.commit(durability)
        with open("test.db", "rb") as file:
            newest, durable = max(struct.unpack("32xQ88xQ3960x", file.read(4096)) for _ in range(3))
        return newest - durable

    assert [commit(mode) for mode in (None, "full", "relaxed", None, "grouped", None)] == [
        1, 2, 1, 2, 3, 1
    ]  # fmt: skip
    with db.write() as txn, pytest.raises(ValueError, match="'relaxed', not 'lazy'"):
        txn.commit("lazy")
