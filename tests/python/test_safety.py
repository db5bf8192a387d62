"""Misuse raises, and never crashes. What could crash runs in an interpreter of its own."""

import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import coppice
import pytest
from scripts import run


@pytest.mark.parametrize("ending", ["commit", "abort", "close"])
def test_whatever_outlives_its_transaction_raises(db, ending):
    db.update({b"a": b"", b"b": b""})
    txn = db.write()
    table, savepoint = txn.table(), txn.savepoint()
    view, iterator = table.items(), iter(table)
    next(iterator)
    getattr(db if ending == "close" else txn, ending)()
    for call in (txn.table, txn.commit, savepoint.abort, table.clear, lambda: table[b"a"],
                 lambda: len(view), lambda: next(iterator), lambda: table.put(b"a", b"")):
        with pytest.raises(coppice.ClosedError):
            call()


def test_closing_the_database_within_a_write_is_not_a_silent_loss(db):
    with pytest.raises(coppice.ClosedError), db.write() as txn:
        txn.table()[b"k"] = b"v"
        db.close()
    with pytest.raises(coppice.ClosedError):
        db[b"k"]


def test_an_iterator_goes_on_from_its_key_when_the_table_changes(db):
    db.update((b"%04d" % i, bytes(200)) for i in range(0, 1000, 2))
    seen = []
    with db.write() as txn:
        table = txn.table()
        for key in table:
            seen.append(int(key))
            del table[key]
            if int(key) % 2 == 0:
                table[b"%04d" % (int(key) + 1)] = b""
        iterator = iter(txn.table("dropped").items())
        txn.drop_table("dropped")
        with pytest.raises(coppice.ClosedError):
            next(iterator)
    assert seen == list(range(1000)) and len(db) == 0


def test_other_threads_run_while_one_waits(db):
    with ThreadPoolExecutor() as pool, db.watch() as watcher:
        with db.write() as txn:
            waits = [pool.submit(db.wait_for_commit, 1), pool.submit(watcher.wait),
                     pool.submit(db.setdefault, b"second", b"")]
            assert not threading.Event().wait(0.05) and not any(wait.done() for wait in waits)
            txn.table()[b"first"] = b""
        newest, changes, _ = (wait.result(60) for wait in waits)
    assert newest == 2 and changes[0].key == b"first"


def test_threads_that_share_transactions_and_end_them_get_errors_at_worst(seed):
    run(f"""
        import random
        sys.setswitchinterval(1e-5)
        keys = list(db)
        shared = [db.read(), db.write()]
        renewing = threading.Lock()

        def renew(rng):
            with renewing:
                shared[0].close()
                rng.choice([shared[1].commit, shared[1].abort, shared[1].abort])()
            shared[:] = db.read(), db.write(timeout=0)

        def abuse(rng):
            for _ in range(600):
                txn = rng.choice(shared)
                try:
                    table = txn.table()
                    rng.choice([
                        lambda: table.get_many(keys), lambda: list(table.items(prefix=b"001")),
                        lambda: bytes(table.view(keys[7])), lambda: renew(rng),
                        lambda: shared[1].table().put(b"large", bytes(1 << 20)),
                        lambda: shared[1].table().delete_range(prefix=b"002"),
                        lambda: shared[1].table("new").bulk_load((key, key) for key in keys[:500]),
                        lambda: shared[1].drop_table("new"), lambda: shared[1].savepoint(),
                    ])()
                except coppice.Error:
                    if rng.random() < 0.1:
                        try:
                            shared[:] = db.read(), db.write(timeout=0)
                        except coppice.Error:
                            pass

        threads = [threading.Thread(target=abuse, args=[random.Random({seed} + i)])
                   for i in range(4)]
        [thread.start() for thread in threads]
        [thread.join() for thread in threads]
        assert db.verify().ok
    """)


def count_to_fifty(db):
    os.chdir("/")
    for _ in range(50):
        with db.write() as txn:
            table = txn.table(values=coppice.JSON)
            table[b"count"] = table.get(b"count", 0) + 1


@pytest.mark.parametrize("method", ["fork", "forkserver", "spawn"])
def test_workers_share_a_counter_under_every_start_method(db, method):
    context = multiprocessing.get_context(method)
    direct = context.Process(target=count_to_fifty, args=[db])
    direct.start()
    with ProcessPoolExecutor(2, context) as pool:
        list(pool.map(count_to_fifty, [db] * 3))
    direct.join()
    assert db[b"count"] == b"200"


def test_only_the_database_and_errors_can_be_pickled(db):
    db[b"k"] = b"v"
    with pytest.raises(coppice.ReadOnlyError) as raised:
        pickle.loads(pickle.dumps(coppice.open("test.db", read_only=True))).clear()
    assert type(pickle.loads(pickle.dumps(raised.value))) is coppice.ReadOnlyError
    for bound in (db.read(), db.read().table()):
        with pytest.raises(TypeError, match="pass the database"):
            pickle.dumps(bound)
