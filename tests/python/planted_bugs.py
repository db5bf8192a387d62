"""Each function breaks the package in one way, which stress.py or kills.py must notice."""

import contextlib
import ctypes
import os
import threading
import weakref

import coppice
import numpy

real_write = coppice.Database.write


def child_gets_no_pin():
    real_view = coppice.Table.view
    leases = weakref.WeakKeyDictionary()

    class Bytes(numpy.ndarray):
        __hash__ = object.__hash__
        __eq__ = object.__eq__

    def view(table, key):
        lease = numpy.frombuffer(real_view(table, key), "uint8")
        same_memory = (ctypes.c_char * len(lease)).from_address(lease.ctypes.data)
        owner = numpy.frombuffer(same_memory, "uint8").view(Bytes)
        leases[owner] = lease
        return memoryview(owner)

    coppice.Table.view = view
    os.register_at_fork(after_in_child=leases.clear)


def wait_is_cut_into_tries():
    def write(db):
        while True:
            with contextlib.suppress(coppice.TimedOutError):
                return real_write(db, 0.1)

    coppice.Database.write = write


def thread_stands_for_owner():
    last = threading.local()

    class Transaction(coppice.WriteTransaction):
        """It can be referred to weakly."""

    def write(db):
        with contextlib.suppress(AttributeError, coppice.ClosedError):
            raise coppice.InUseError(f"this thread has begun on commit {last.txn().commit_id}")
        txn = Transaction(real_write(db)._core, db)
        last.txn = weakref.ref(txn)
        return txn

    coppice.Database.write = write


def waiter_keeps_holder_alive():
    holder = weakref.WeakValueDictionary()

    class Transaction(coppice.WriteTransaction):
        """It can be referred to weakly."""

    def write(db):
        _kept = holder.get(db.path)
        holder[db.path] = txn = Transaction(real_write(db)._core, db)
        return txn

    coppice.Database.write = write


def watcher_moves_on_first():
    real_wait = coppice.Watcher.wait
    unread = []

    def with_values(change):
        before, after = (v and bytes(bytearray(v)) for v in (change.before, change.after))
        return coppice.Change(change.table, change.key, before, after)

    def wait(watcher, timeout=None):
        passed = real_wait(watcher, 0 if unread else timeout)
        changes, unread[:] = unread + [with_values(change) for change in passed], []
        return changes

    def next_change(watcher):
        if not unread:
            unread.extend(wait(watcher))
        return unread.pop(0)

    coppice.Watcher.wait = wait
    coppice.Watcher.__next__ = next_change


def get_removes_the_job():
    real_get = coppice.Queue.get

    def get(queue, **how):
        (job := real_get(queue, **how)).ack()
        job.ack = lambda txn=None: True
        return job

    coppice.Queue.get = get


def lease_never_ends():
    real_get = coppice.Queue.get
    coppice.Queue.get = lambda queue, lease: real_get(queue, lease=1e6)


def incr_is_two_transactions():
    coppice.Cache.incr = lambda cache, key: cache.set(key, cache.get(key, 0) + 1)


def claim_locks_nothing():
    coppice._memoize._Claims._set_lock = lambda *_: None
