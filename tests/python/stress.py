"""Threads, forks, signals, cancellation and garbage collection at once, against a model.

    stress.py SEED ROUNDS [PLANTED_BUG]

Each commit takes the store from `state(n)` to `state(n + 1)`, so any snapshot shows whether it is
right. The seed chooses what the main thread does, while other threads write, read and collect.
"""

import asyncio
import contextlib
import faulthandler
import functools
import gc
import itertools
import os
import random
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import coppice
import planted_bugs

SLOTS = 4
SIZES = [300_000, 5000] + [20] * 30


@functools.lru_cache(64)
def records_of(n):
    """What commit `n` puts. It overwrites what commit `n - SLOTS` has put."""
    return {b"n": b"%d" % n} | {
        b"%d/%02d" % (n % SLOTS, i): (b"%09d," % n) * (size // 10) for i, size in enumerate(SIZES)
    }


def state(n):
    return {k: v for m in range(max(0, n - SLOTS + 1), n + 1) for k, v in records_of(m).items()}


def step(txn):
    table = txn.table()
    n = int(table[b"n"]) + 1
    table.update(records_of(n))
    return n


def spoil(txn):
    """For a transaction that must never commit."""
    txn.table()[b"spoilt"] = b""


class Alarm(BaseException):
    pass


class Stress:
    def __init__(self, seed, patience):
        self.rng = random.Random(seed)
        self.db = coppice.open("stress.db", durability="relaxed", write_timeout=patience)
        self.db.update(records_of(0))
        self.watcher = self.db.watch()
        self.mirror = state(0)
        self.commits = []
        self.pool = ThreadPoolExecutor(12)
        self.is_armed = False
        signal.signal(signal.SIGALRM, self.ring)

    def ring(self, _number, frame):
        # Within `threading` or a finaliser, an exception would only show Python's own weaknesses.
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if self.is_armed and package not in sys.stdlib_module_names:
            self.is_armed = False
            raise Alarm

    def until_alarm(self, work):
        with contextlib.suppress(Alarm):
            self.is_armed = True
            # Short delays are as likely as long ones, so the alarm also meets quick work.
            signal.setitimer(signal.ITIMER_REAL, 10 ** self.rng.uniform(-5, -2.7), 1e-3)
            try:
                work()
            finally:
                self.is_armed = False
        signal.setitimer(signal.ITIMER_REAL, 0)

    def commit(self):
        with self.db.write() as txn:
            n = step(txn)
        self.commits.append(n)
        return n

    def read(self):
        with self.db.read() as txn:
            found = dict(txn.table().items())
        assert found == state(int(found[b"n"])), "a snapshot is not the model's"

    # What the main thread does.

    def write_until_interrupted(self):
        self.until_alarm(lambda: all(self.commit() for _ in itertools.count()))

    def follow_until_interrupted(self):
        seen = []

        def follow():
            for change in self.watcher:
                seen.append(change)

        def wait():
            while True:
                changes = self.watcher.wait()
                seen.extend(changes)

        for _ in range(20):
            self.commit()
            self.until_alarm(self.rng.choice([follow, wait]))
        self.apply(seen)
        self.apply(self.watcher.wait(0))
        assert self.mirror == state(int(self.mirror[b"n"])), "the watcher has lost a change"

    def apply(self, changes):
        for change in changes:
            assert self.mirror.get(change.key) == change.before, "the watcher has lost a change"
            self.mirror[change.key] = change.after

    def fork_with_views(self):
        with self.db.read() as txn:
            expected = state(int(txn.table()[b"n"]))
            views = {key: txn.table().view(key) for key in self.rng.sample(sorted(expected), 30)}
        wait, wake = os.pipe()
        if (child := os.fork()) == 0:
            status = 1
            try:
                os.close(wake)
                os.read(wait, 1)
                if all(view == expected[key] for key, view in views.items()):
                    status = 2
                    self.commit()
                    self.read()
                    status = 0
            finally:
                os._exit(status)
        views.clear()
        for _ in range(5 * SLOTS):
            self.commit()
            self.db.sync()
        self.db.compact()
        os.close(wake)
        os.close(wait)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status != 2, "a child cannot use the store"
        assert status == 0, "a child's view has lost its bytes"

    def queue_up(self):
        """A waiter that the system holds up may miss its turn, so one try in several must do."""
        for _ in range(6):
            with self.db.write():
                waiters = []
                for _ in range(4):
                    waiters.append(self.pool.submit(self.commit))
                    time.sleep(0.04)
                time.sleep(self.rng.uniform(0, 0.1))
            order = [waiter.result() for waiter in waiters]
            if order == sorted(order):
                return
        raise AssertionError("waiters lose their place in the queue")

    def hand_over(self):
        txn = self.db.write()
        n = self.pool.submit(step, txn).result()
        ending = self.pool.submit(lambda: (time.sleep(0.02), txn.commit()))
        assert self.commit() > n
        ending.result()
        self.commits.append(n)

    def drop_beside_a_waiter(self):
        held = [self.db.write()]
        spoil(held[0])
        table = held[0].table()
        waiter = self.pool.submit(self.commit)
        time.sleep(0.01)
        if self.rng.random() < 0.5:
            held.append(held)
        del held
        waiter.result()
        with contextlib.suppress(coppice.ClosedError):
            len(table)
            raise AssertionError("a dropped transaction lives on")

    def close_beside_a_waiter(self):
        other = coppice.open("stress.db")
        spoil(txn := other.write())
        waiter = self.pool.submit(self.commit)
        with contextlib.suppress(coppice.ClosedError):
            other.close()
            raise AssertionError("closing has discarded a change in silence")
        waiter.result()
        txn.abort()

    def cancel_tasks(self):
        async def increment():
            txn = await asyncio.to_thread(self.db.write)
            try:
                n = await asyncio.to_thread(step, txn)
                await asyncio.to_thread(txn.commit)
                self.commits.append(n)
            finally:
                txn.abort()

        async def cancel_some():
            loop = asyncio.get_running_loop()
            loop.set_default_executor(ThreadPoolExecutor(16))
            tasks = [asyncio.create_task(increment()) for _ in range(6)]
            for task in self.rng.sample(tasks, 4):
                loop.call_later(self.rng.uniform(0, 0.01), task.cancel)
            for task in tasks:
                with contextlib.suppress(asyncio.CancelledError):
                    await task

        asyncio.run(cancel_some())

    def run(self, rounds):
        is_over = threading.Event()

        def repeat(work, pause):
            while not is_over.wait(pause):
                work()

        others = [self.pool.submit(repeat, *job) for job in [
            (self.commit, 0.003), (self.commit, 0.005), (self.read, 0.002), (gc.collect, 0.05),
            (lambda: self.db.view(b"0/00"), 0.001),
        ]]
        actions = [self.write_until_interrupted, self.follow_until_interrupted,
                   self.fork_with_views, self.queue_up, self.hand_over, self.drop_beside_a_waiter,
                   self.close_beside_a_waiter, self.cancel_tasks]
        for _ in range(rounds):
            for action in self.rng.sample(actions, len(actions)):
                action()
        is_over.set()
        for other in others:
            other.result()
        self.apply(self.watcher.wait(0))
        assert self.mirror == self.db, "the watcher has lost a change"
        assert len(set(self.commits)) == len(self.commits), "a commit was lost"
        assert max(self.commits) <= int(self.db[b"n"]) and self.db.verify().ok
        self.read()


def main(seed, rounds, bug=None):
    faulthandler.enable()
    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
    sys.setswitchinterval(1e-4)
    if bug:
        getattr(planted_bugs, bug)()
    try:
        Stress(int(seed), patience=5 if bug else 60).run(int(rounds))
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)  # Other threads may be stuck.


if __name__ == "__main__":
    main(*sys.argv[1:])
