"""Diffs and watchers hand out each change once, in little memory."""

import itertools
import os
import pickle
import tracemalloc
from pathlib import Path

import coppice
import pytest
from scripts import run

LARGE = bytes(100_000)
KEYS = [b"%03d" % i for i in range(500)]


def test_leaving_a_loop_over_a_watcher_loses_no_change(db):
    with db.watch() as watcher:
        db.update({b"x": b"", b"y": b""})
        assert next(iter(watcher)).key == b"x"
        assert [change.key for change in watcher.wait(0)] == [b"y"] and not watcher.wait(0)


def test_a_watcher_sees_only_its_table_and_prefix(db):
    with db.watch("\udcff", prefix=b"a") as watcher:
        db[b"a"] = b""
        assert watcher.wait(0) == []
        with db.write() as txn:
            txn.table("\udcff").update({b"ab": b"1", b"b": b"2"})
        assert watcher.wait(0) == [coppice.Change("\udcff", b"ab", None, b"1")]
    with pytest.raises(coppice.ClosedError):
        next(watcher)


def test_many_changes_are_a_sequence_that_is_not_held_in_memory(db):
    with db.read() as before, db.watch() as watcher, db.watch() as stepping:
        db.update((key, LARGE) for key in KEYS)
        tracemalloc.start()
        assert next(watcher).key == KEYS[0]
        rest, whole = watcher.wait(), coppice.diff(before, db.read())
        assert [next(stepping).key for _ in KEYS] == KEYS and not stepping.wait(0)
    db.clear()
    db.close()
    assert len(rest) == len(KEYS) - 1 and [change.key for change in rest] == KEYS[1:]
    assert whole == whole and whole != rest and whole[-1] == rest[-1] and whole[3].after == LARGE
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * len(LARGE)
    for part in (slice(2, 9, 3), slice(9, 2, -3), slice(5, 5), slice(-2, None)):
        assert [change.key for change in whole[part]] == KEYS[part]


def test_many_changes_can_be_searched_and_read_backwards_in_little_memory(db):
    keys = [b"%04d" % i for i in range(1200)]
    with db.watch() as watcher:
        db.update((key, LARGE) for key in keys)
        changes = watcher.wait()
    tracemalloc.start()
    assert [change.key for change in reversed(changes)] == keys[::-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(keys) * len(LARGE) // 3
    assert changes.index(changes[-2]) == changes.index(changes[-2], -5, -1) == len(keys) - 2
    with pytest.raises(ValueError, match="not one of"):
        changes.index(changes[3], 4)


@pytest.mark.parametrize("take", ["seen += watcher.wait()", "for c in watcher: seen.append(c)"])
def test_an_interrupted_watcher_goes_on_where_it_was(take):
    run(f"""
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        watcher, seen = db.watch(), []
        db.update((b"new%06d" % i, b"") for i in range(100_000))
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.001)
            {take}
            time.sleep(60)
        except KeyboardInterrupt:
            seen += watcher.wait(0)
        assert [change.key for change in seen] == list(db.keys(prefix=b"new"))
    """)


@pytest.mark.parametrize(
    "take", ["watcher.wait()", "(next(watcher),)", "list(itertools.islice(watcher, 3))"]
)
def test_ctrl_c_at_any_moment_of_a_wait_loses_no_change(seed, take):
    run(f"""
        import itertools, random
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        rng, watcher = random.Random({seed}), db.watch()
        for i in range(5000):
            db.update(dict.fromkeys([b"x", b"y", b"z"], b"%d" % i))
            seen = []
            try:
                signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-6, 6e-5))
                seen += {take}
                while True:
                    time.sleep(0)
            except KeyboardInterrupt:
                seen += watcher.wait(0)
            assert [c.key + c.after for c in seen] == [b"%c%d" % (key, i) for key in b"xyz"]
    """)


def test_only_a_change_that_the_program_never_had_is_offered_again(db):
    def fail_holding_a_change():
        return next(watcher), 1 / 0

    with db.watch() as watcher:
        db.update((b"%d" % i, b"") for i in range(6))
        next(watcher)
        with pytest.raises(ZeroDivisionError):
            fail_holding_a_change()
        for _ in range(2):
            with pytest.raises(ZeroDivisionError):
                list(itertools.chain(itertools.islice(watcher, 2), (1 / 0 for _ in "x")))
        change = next(watcher)
        assert pickle.loads(pickle.dumps(change)) == coppice.Change("", b"2", None, b"")
        assert [change.key for change in watcher.wait(0)] == [b"3", b"4", b"5"]


def test_ctrl_c_while_next_reads_a_change_leaves_it_for_the_next_call():
    run("""
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        with db.read() as before, db.watch() as watcher:
            db[b"large"] = bytes(64 << 20)
            for changes in (watcher, iter(coppice.diff(before, db.read()))):
                seen = []
                try:
                    signal.setitimer(signal.ITIMER_REAL, 0.001)
                    seen += [next(changes)]
                    time.sleep(60)
                except KeyboardInterrupt:
                    db[b"later"] = b""
                    seen += [] if seen else [next(changes)]
                assert seen[0].key == b"large"
                db.pop(b"later")
    """)


def test_a_watcher_never_steps_over_damage():
    with coppice.open("db") as writer, coppice.open("db") as db, db.watch() as watcher:
        writer.update({b"a": b"", b"b": b"?" * 100_000, b"c": b""})
        with open("db", "r+b") as file:
            os.pwrite(file.fileno(), b"!", Path("db").read_bytes().index(b"?" * 100_000))
        assert next(watcher).key == b"a"
        for call in (watcher.__next__, watcher.wait) * 2:
            with pytest.raises(coppice.CorruptError):
                call()


def test_a_watcher_is_told_that_its_store_was_replaced(db):
    db.backup("copy.db")
    with db.watch() as watcher:
        os.replace("copy.db", "test.db")
        for call in (watcher.wait, watcher.__next__, lambda: db.wait_for_commit(9)):
            with pytest.raises(coppice.NeedsReopenError):
                call()


def test_a_diff_of_write_transactions_is_refused(db):
    with db.write() as txn, pytest.raises(TypeError, match="read transactions"):
        coppice.diff(txn, txn)
