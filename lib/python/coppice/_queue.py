"""A queue of jobs that processes share. It uses only the public API.

Its table has these records. Numbers take eight bytes, with the most significant first.

    d DUE ID    nothing; the jobs that have been handed out, by when they are offered again
    h ID        DUE and the count of attempts, for each of those jobs
    j ID        the value of a job that has not been acknowledged
    queue       the next ID, the first ID that was never handed out, and when a DUE was last set

Times are nanoseconds of the monotonic clock, which processes share and nobody can set. That clock
starts again when the machine does, and every lease then ends.
"""

import math
import os
import time
from collections.abc import Callable, Iterable
from struct import Struct
from typing import Any, Self

from ._codecs import PLAIN, Codec
from ._database import AnyPath, Database
from ._errors import EmptyError
from ._tenant import Records, Seconds, Tenant, to_seconds
from ._transaction import Durability, WriteTransaction

_STATE_KEY = b"queue"
_STATE = Struct(">QQQ")
_PAIR = Struct(">QQ")
_LONGEST_SECONDS = 1e9


def _nanoseconds(name: str, length: Seconds, *, may_be_zero: bool = False) -> int:
    seconds = to_seconds(name, length)
    if not (0 < seconds <= _LONGEST_SECONDS or (may_be_zero and seconds == 0)):
        raise ValueError(f"{name} is a finite number of seconds above zero, not {length!r}")
    return int(seconds * 1e9)


def _deadline(timeout: Seconds | None) -> float:
    seconds = math.inf if timeout is None else to_seconds("timeout", timeout)
    if seconds < 0:
        raise ValueError("a timeout is None, or a number of seconds that is not negative")
    return time.monotonic() + seconds


def _append(table: Records, values: list[bytes]) -> None:
    next_id, fresh_id, last_time = _STATE.unpack(table[_STATE_KEY])
    for job_id, value in enumerate(values, next_id):
        table[b"j" + job_id.to_bytes(8)] = value
    table[_STATE_KEY] = _STATE.pack(next_id + len(values), fresh_id, last_time)


def _unschedule(table: Records, job_id: int) -> int | None:
    """Returns the count of attempts of a job that has been handed out, or None if it is gone."""
    if (held := table.pop(b"h" + job_id.to_bytes(8), None)) is None:
        return None
    due, attempts = _PAIR.unpack(held)
    del table[b"d" + _PAIR.pack(due, job_id)]
    return int(attempts)


def _schedule(table: Records, job_id: int, due: int, attempts: int) -> None:
    table[b"h" + job_id.to_bytes(8)] = _PAIR.pack(due, attempts)
    table[b"d" + _PAIR.pack(due, job_id)] = b""


def _take(table: Records, lease: int) -> tuple[int, int, bytes] | None:
    """Leases the oldest job that is ready, and returns its id, its attempts and its value."""
    next_id, fresh_id, last_time = _STATE.unpack(table[_STATE_KEY])
    now = time.monotonic_ns()
    ended = b"e" if now < last_time else b"d" + now.to_bytes(8)
    if table.item_at(0)[0] < ended:
        # The jobs whose time has come all get the time zero, which sorts them by age.
        for key in table.keys(b"d" + _PAIR.pack(1, 0), ended):
            job_id = _PAIR.unpack(key[1:])[1]
            _schedule(table, job_id, 0, _unschedule(table, job_id) or 0)
        job_id = _PAIR.unpack(table.item_at(0)[0][1:])[1]
        attempts = (_unschedule(table, job_id) or 0) + 1
    elif fresh_id < next_id:
        job_id, attempts, fresh_id = fresh_id, 1, fresh_id + 1
    else:
        return None
    _schedule(table, job_id, now + lease, attempts)
    table[_STATE_KEY] = _STATE.pack(next_id, fresh_id, now)
    return job_id, attempts, table[b"j" + job_id.to_bytes(8)]


class Job:
    """A job that `Queue.get` has leased. It can be pickled, and settled in another process.

    A `with` or `async with` block acknowledges it, or releases it if the block raises.
    """

    id: int
    """It counts the queue's jobs from 1."""
    attempts: int
    """How often the job has been handed out, this time included."""

    def __init__(self, queue: "Queue", job_id: int, attempts: int, stored: bytes) -> None:
        self._queue, self.id, self.attempts, self._stored = queue, job_id, attempts, stored
        self._decoded: list[Any] = []
        self._is_left_to_txn = False
        self._settles_in: int | None = None  # The process whose block has yet to settle it.

    @property
    def value(self) -> Any:
        """What was put. It is decoded here, so a job that fails to decode can still be settled."""
        if not self._decoded:
            self._decoded = [self._queue._values.decode(self._stored)]
        return self._decoded[0]

    def _erase(self, table: Records) -> bool:
        if was_there := _unschedule(table, self.id) is not None:
            del table[b"j" + self.id.to_bytes(8)]
        return was_there

    def _postpone(self, delay: int, attempts: int | None = None) -> Callable[[Records], bool]:
        def change(table: Records) -> bool:
            held = table.get(b"h" + self.id.to_bytes(8))
            if held is None or _PAIR.unpack(held)[1] != self.attempts:
                return False
            _unschedule(table, self.id)
            due = delay and time.monotonic_ns() + delay
            _schedule(table, self.id, due, self.attempts if attempts is None else attempts)
            return True

        return change

    def _write(self, change: Callable[[Records], bool], txn: WriteTransaction | None) -> bool:
        if txn is None:
            return self._queue._write(change, "relaxed")
        return self._queue._write_in(txn, change)

    def ack(self, txn: WriteTransaction | None = None) -> bool:
        """Removes the job, even if its lease has ended. Returns False if it is gone already.

        With `txn`, that happens when the transaction commits, along with its other changes. If
        it aborts, the end of the job's block releases the job.
        """
        was_first = self._write(self._erase, txn)
        if txn is None:
            self._settles_in = None
        else:
            self._is_left_to_txn = True
        return was_first

    def release(self, delay: Seconds = 0, txn: WriteTransaction | None = None) -> bool:
        """Offers the job again after `delay` seconds. Returns False if another has taken it."""
        was_held = self._write(self._postpone(_nanoseconds("delay", delay, may_be_zero=True)), txn)
        self._settles_in = None
        return was_held

    def extend(self, lease: Seconds, txn: WriteTransaction | None = None) -> bool:
        """Makes the lease end `lease` seconds from now. Returns False if another has taken it."""
        return self._write(self._postpone(_nanoseconds("lease", lease)), txn)

    def _ending(self, *, has_failed: bool) -> Callable[[Records], bool] | None:
        """Returns what the end of a block has yet to do."""
        if self._settles_in != os.getpid():
            return None
        if self._is_left_to_txn:
            is_there = b"h" + self.id.to_bytes(8) in self._queue._table
            return self._postpone(0) if is_there else None
        return self._postpone(0) if has_failed else self._erase

    def __enter__(self) -> Self:
        self._settles_in = os.getpid()  # A child that is forked in the block must not settle it.
        return self

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        if change := self._ending(has_failed=kind is not None):
            self._write(change, None)

    async def __aenter__(self) -> Self:
        return self.__enter__()

    async def __aexit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        if change := self._ending(has_failed=kind is not None):
            await self._settle(change)

    async def _settle(self, change: Callable[[Records], bool]) -> None:
        """Makes the change even if the caller is cancelled."""
        import asyncio

        await asyncio.shield(asyncio.wrap_future(self._queue._submit(change, "relaxed")))

    def __repr__(self) -> str:
        return f"<coppice.Job {self.id} of {self._queue.name!r}, attempt {self.attempts}>"


class Queue(Tenant):
    """A queue that hands out each job at least once, oldest first, to any thread or process.

    `store` is a path, which is opened with `options`, or an open database. `name` is the table
    that the queue takes. `durability` is that of a put. Leases and acknowledgements reach the disk
    with the next sync, so after a power cut a finished job may be offered again.
    """

    _STATE = _STATE_KEY, _STATE.pack(1, 1, 0)

    def __init__(
        self,
        store: AnyPath | Database,
        name: str = "queue",
        *,
        values: Codec[Any] = PLAIN,
        durability: Durability = "grouped",
        **options: Any,
    ) -> None:
        super().__init__(store, name, values, durability, options)

    def put(self, value: Any, *, txn: WriteTransaction | None = None) -> None:
        """Adds a job. With `txn`, that happens when the transaction commits."""
        self.put_many((value,), txn=txn)

    def put_many(self, values: Iterable[Any], *, txn: WriteTransaction | None = None) -> None:
        """Adds a job for each value, all or none, in one commit."""
        if isinstance(values, (str, bytes, dict)):
            raise TypeError(f"put_many takes a list of jobs; use put for a {type(values).__name__}")
        encoded = [self._values.encode(value) for value in values]
        if txn is None:
            self._write(lambda table: _append(table, encoded))
        else:
            self._write_in(txn, lambda table: _append(table, encoded))

    async def put_async(self, value: Any) -> None:
        """Does `put` without blocking the event loop."""
        encoded = self._values.encode(value)
        await self._write_async(lambda table: _append(table, [encoded]))

    def _look(self, deadline: float) -> tuple[int, float]:
        """Returns the newest commit, and how long to wait for another: zero if a job is ready."""
        next_id, fresh_id, _ = _STATE.unpack(self._table[_STATE_KEY])
        if fresh_id < next_id:  # A busy queue needs no snapshot.
            return 0, 0
        with self.db.read() as txn:
            table = txn.table(self.name)
            next_id, fresh_id, last_time = _STATE.unpack(table[_STATE_KEY])
            if fresh_id < next_id:
                return txn.commit_id, 0
            now, pause = time.monotonic_ns(), math.inf
            if (first := next(iter(table))).startswith(b"d"):
                pause = (_PAIR.unpack(first[1:])[0] - now) / 1e9
                if pause < 0 or now < last_time:
                    return txn.commit_id, 0
            if (left := deadline - time.monotonic()) <= 0:
                raise EmptyError(f"no job of the queue {self.name!r} was ready in time")
            return txn.commit_id, min(pause, left)

    def get(self, timeout: Seconds | None = None, *, lease: Seconds = 30) -> Job:
        """Sleeps until a job is ready, and leases it. After `timeout` seconds it raises EmptyError.

        Unless the job is acknowledged within `lease` seconds, it is offered again.
        """
        deadline, length = _deadline(timeout), _nanoseconds("lease", lease)
        while True:
            commit, pause = self._look(deadline)
            if pause > 0:
                self.db.wait_for_commit(commit, pause)
            elif taken := self._write(lambda table: _take(table, length), "relaxed"):
                return Job(self, *taken)

    async def get_async(self, timeout: Seconds | None = None, *, lease: Seconds = 30) -> Job:
        """Does `get` without blocking the event loop. If it is cancelled, it takes no job."""
        import asyncio  # It is slow to import, and a program that gets here has done so.

        deadline, length = _deadline(timeout), _nanoseconds("lease", lease)
        while True:
            commit, pause = self._look(deadline)
            if pause > 0:
                await self.db.wait_for_commit_async(commit, pause)
                continue
            taking = self._submit(lambda table: _take(table, length), "relaxed")
            try:
                if taken := await taking:
                    return Job(self, *taken)
            except asyncio.CancelledError:
                # If it is too late to cancel, the job is given back, and the attempt not counted.
                if not taking.cancel() and (taken := await taking):
                    job = Job(self, *taken)
                    await job._settle(job._postpone(0, job.attempts - 1))
                raise

    def __len__(self) -> int:
        """Counts the jobs that have not been acknowledged, those that are leased included."""
        return len(self._table.keys(prefix=b"j"))

    def clear(self) -> None:
        """Removes every job."""

        def change(table: Records) -> None:
            next_id = _STATE.unpack(table[_STATE_KEY])[0]
            table.clear()
            table[_STATE_KEY] = _STATE.pack(next_id, next_id, 0)

        self._write(change)
