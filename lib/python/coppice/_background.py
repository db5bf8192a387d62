"""The two threads that wait on behalf of coroutines: one to write, and one for commits.

A database has each only while there is work for it, and for a moment after.
"""

import contextlib
import contextvars
import inspect
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, InvalidStateError
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from ._errors import InUseError, InvalidArgumentError
from ._transaction import Durability, WriteTransaction

if TYPE_CHECKING:
    from ._database import Database

T = TypeVar("T")

_IDLE_SECONDS = 0.25
_WEAKEST_FIRST: list[Durability] = ["relaxed", "grouped", "full"]

_Serve = Callable[["Database", list[Any], SimpleQueue[Any]], None]
_lock = threading.Lock()
_inboxes: dict[tuple[_Serve, int], SimpleQueue[Any]] = {}  # One for each running thread.


def _forget_threads() -> None:
    global _lock
    _lock = threading.Lock()
    _inboxes.clear()


os.register_at_fork(after_in_child=_forget_threads)


def _post(serve: _Serve, db: "Database", request: object) -> None:
    with _lock:
        if (inbox := _inboxes.get((serve, id(db)))) is None:
            inbox = SimpleQueue()
            threading.Thread(None, _run, "coppice", (serve, db, inbox), daemon=True).start()
            _inboxes[serve, id(db)] = inbox
        inbox.put(request)


def _run(serve: _Serve, db: "Database", inbox: SimpleQueue[Any]) -> None:
    while True:
        try:
            serve(db, [inbox.get(timeout=_IDLE_SECONDS)], inbox)
        except Empty:
            with _lock:
                if inbox.empty():
                    if _inboxes.get((serve, id(db))) is inbox:
                        del _inboxes[serve, id(db)]
                    return


def _drain(inbox: SimpleQueue[Any]) -> Iterator[Any]:
    return (inbox.get() for _ in range(inbox.qsize()))


def settle(future: Future[Any], result: object, error: BaseException | None = None) -> None:
    """Gives the future its outcome, unless it has one or was cancelled."""
    with contextlib.suppress(InvalidStateError):
        future.set_result(result) if error is None else future.set_exception(error)


class Submitted(Future[T]):
    """The future of `Database.submit`. It can also be awaited.

    Waiting for it within a write transaction's block raises InUseError, and cancels it.
    """

    def __init__(self, db: "Database") -> None:
        super().__init__()
        self._db = db

    def _refuse_endless_wait(self) -> None:
        try:
            if not self.done() and not self.running():
                self._db._core.refuse_await_in_block()
        except InUseError:
            self.cancel()
            raise

    def result(self, timeout: float | None = None) -> T:
        """Waits for the commit, and returns what the function did."""
        self._refuse_endless_wait()
        return super().result(timeout)

    def __await__(self) -> Generator[Any, None, T]:
        import asyncio  # It is slow to import, so that is left until a coroutine runs.

        self._refuse_endless_wait()
        return asyncio.wrap_future(self).__await__()


async def let_others_run() -> None:
    import asyncio

    await asyncio.sleep(0)


class _SharedTransaction(WriteTransaction):
    """The transaction of several calls, which none of them may end."""

    __slots__ = ()

    def commit(self, *arguments: object) -> NoReturn:
        raise InvalidArgumentError(
            "a function that db.run or db.submit calls shares its transaction; "
            "return to commit its changes, or raise to undo them"
        )

    abort = __enter__ = commit


@dataclass
class _Call:
    function: Callable[[WriteTransaction], Any]
    durability: Durability
    deadline: float | None
    future: Submitted[Any]
    result: Any = None
    error: BaseException | None = None

    def make(self, txn: WriteTransaction) -> None:
        try:
            with txn.savepoint():
                self.result = self.function(txn)
                if inspect.iscoroutine(self.result):
                    self.result.close()
                    raise TypeError("a transaction cannot await; pass a plain function")
        except StopIteration as error:  # No future of asyncio's can hold it.
            self.error = RuntimeError("the function raised StopIteration")
            self.error.__cause__ = error
        except BaseException as error:
            self.error = error


def _write(db: "Database", calls: list[_Call], inbox: SimpleQueue[_Call]) -> None:
    """Waits for the writer lock for the first call, and commits it with all that came meanwhile."""
    if calls[0].future.cancelled():
        return
    deadline = calls[0].deadline
    try:
        with db.write(None if deadline is None else max(0, deadline - time.monotonic())) as txn:
            calls += _drain(inbox)
            shared = _SharedTransaction(txn._core, db)
            for call in calls:
                if call.future.set_running_or_notify_cancel():
                    call.make(shared)
            txn.commit(max((call.durability for call in calls), key=_WEAKEST_FIRST.index))
    except Exception as error:
        for call in calls:
            call.error = call.error or error
    for call in calls:
        settle(call.future, call.result, call.error)


def submit(
    db: "Database",
    function: Callable[[WriteTransaction], Any],
    durability: Durability,
    timeout: float | None,
) -> Submitted[Any]:
    if not callable(function):
        raise TypeError(f"pass a function that takes a transaction, not {type(function).__name__}")
    deadline = None if timeout is None else time.monotonic() + timeout
    context = contextvars.copy_context()
    call = _Call(lambda txn: context.run(function, txn), durability, deadline, Submitted(db))
    _post(_write, db, call)
    return call.future


_Waiter = tuple[int, Future[int | None]]


def _announce(db: "Database", waiters: list[_Waiter], inbox: SimpleQueue[_Waiter]) -> None:
    newest = 0
    try:
        while waiters := [waiter for waiter in waiters if not waiter[1].done()]:
            newest = db.wait_for_commit(newest, _IDLE_SECONDS) or newest
            waiters += _drain(inbox)
            for after, future in waiters:
                if newest > after:
                    settle(future, newest)
    except Exception as error:
        for _, future in waiters:
            settle(future, None, error)


async def wait_for_commit(
    db: "Database", after: int, timeout: float | None, future: Future[int | None]
) -> int | None:
    """Whoever settles `future` ends the wait."""
    import asyncio

    if timeout is not None and not timeout >= 0:
        raise ValueError("a timeout is None, or a number of seconds that is not negative")
    if (newest := db.wait_for_commit(after, 0)) is not None or timeout == 0:
        await asyncio.sleep(0)
        return newest
    _post(_announce, db, (after, future))
    loop = asyncio.get_running_loop()
    timer = None if timeout is None else loop.call_later(timeout, settle, future, None)
    try:
        # The thread may have seen a commit, and gone to sleep again, since the look above.
        return db.wait_for_commit(after, 0) or await asyncio.wrap_future(future)
    finally:
        future.cancel()
        if timer is not None:
            timer.cancel()
