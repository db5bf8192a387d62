"""Coroutines write, watch and take jobs without blocking their loop, and may be cancelled."""

import asyncio
import contextlib
import functools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import coppice
import pytest
from scripts import run


def in_a_loop(test):
    @functools.wraps(test)
    def run_it(*args, **kwargs):
        asyncio.run(asyncio.wait_for(test(*args, **kwargs), 60))

    return run_it


@in_a_loop
async def test_calls_that_wait_together_share_a_commit_and_fail_alone(db):
    def put(number, txn):
        txn.table()[b"%03d" % number] = b""
        return 1 // (number % 10)

    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
    holder = db.write()
    before = holder.commit_id
    tasks = [asyncio.create_task(db.run(functools.partial(put, n))) for n in range(100)]
    await asyncio.sleep(0.01)
    tasks[1].cancel()
    await asyncio.sleep(0.01)
    await asyncio.to_thread(holder.abort)
    results = await asyncio.gather(*tasks, return_exceptions=True)
    assert all(isinstance(error, ZeroDivisionError) for error in results[::10]) and results[11] == 1
    assert list(db) == [b"%03d" % n for n in range(2, 100) if n % 10]
    assert db.read().commit_id == before + 1


@in_a_loop
async def test_a_function_that_misuses_the_shared_transaction_is_told(db):
    async def coroutine(txn):
        txn.table()[b"k"] = b""

    for error, cause, function in [
        (ValueError, "shares", lambda txn: txn.commit()),
        (ValueError, "shares", lambda txn: txn.abort()),
        (TypeError, "plain function", coroutine),
        (coppice.InUseError, "itself", lambda txn: db.clear()),
        (coppice.InUseError, "itself", lambda txn: db.submit(print).result()),
        (RuntimeError, "StopIteration", lambda txn: next(iter(()))),
    ]:
        with pytest.raises(error, match=cause):
            await db.run(function)


@in_a_loop
async def test_a_wait_to_write_ends_with_the_timeout_or_the_database(db):
    hasty, closing = coppice.open("test.db", write_timeout=0.05), coppice.open("test.db")
    with db.write():
        asyncio.get_running_loop().call_later(0.05, closing.close)
        calls = [each.run(print) for each in (hasty, hasty, closing, closing)]
        errors = await asyncio.gather(*calls, return_exceptions=True)
    assert list(map(type, errors)) == [coppice.TimedOutError] * 2 + [coppice.ClosedError] * 2


@in_a_loop
async def test_a_task_in_a_write_block_is_told_that_it_would_await_itself(db):
    queue = coppice.Queue(db)
    queue.put("a")
    with db.write():
        for call in (lambda: db.run(print), lambda: queue.put_async("b"), queue.get_async):
            with pytest.raises(coppice.InUseError, match="itself"):
                await call()
        other = asyncio.create_task(queue.get_async())
        await asyncio.sleep(0.01)
    assert (await other).attempts == 1 and len(queue) == 1


async def cancel_soon(awaitable, rng):
    """Returns a list of the result, which is empty if the cancellation was in time."""
    task = asyncio.ensure_future(awaitable)
    for _ in range(rng.randrange(4)):
        await asyncio.sleep(rng.choice([0, 0, 0.0002]))
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        return [await task]
    return []


@in_a_loop
async def test_cancelling_a_get_or_a_watcher_loses_nothing(db, seed):
    rng, jobs, changes = random.Random(seed), [], []
    queue, watcher = coppice.Queue(db, durability="relaxed"), db.watch("")

    def produce():
        for number in range(300):
            queue.put(number)
            db[b"%03d" % number] = b""
            threading.Event().wait(0.001)

    producer = asyncio.create_task(asyncio.to_thread(produce))
    while len(jobs) < 300 or len(changes) < 300:
        jobs += await cancel_soon(queue.get_async(lease=600), rng)
        changes += await cancel_soon(anext(watcher), rng)
    await producer
    assert [(job.value, job.attempts) for job in jobs] == [(number, 1) for number in range(300)]
    assert [int(change.key) for change in changes] == list(range(300))


@in_a_loop
async def test_a_cancelled_worker_gives_its_job_back(db):
    async def work(seconds):
        async with await queue.get_async() as job:
            await asyncio.sleep(seconds)
        return job.attempts

    queue = coppice.Queue(db)
    await queue.put_async("a")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(work(60), 0.2)
    assert await asyncio.wait_for(work(0), 10) == 2 and len(queue) == 0
    with pytest.raises(coppice.EmptyError):
        await queue.get_async(0.01)


@in_a_loop
async def test_many_waiters_take_one_thread_and_end_when_things_close(db):
    other, before = coppice.open("test.db"), threading.active_count()
    watchers = [other.watch() for _ in range(50)]
    tasks = [asyncio.ensure_future(anext(watcher)) for watcher in watchers]
    assert await other.wait_for_commit_async(99, 0.02) is None
    assert threading.active_count() <= before + 1
    for close, task in [(watchers[0].close, tasks[0]), (other.close, asyncio.gather(*tasks[1:]))]:
        close()
        with pytest.raises(coppice.ClosedError):
            await task


@in_a_loop
async def test_a_long_run_of_changes_lets_other_tasks_in(db):
    async with db.watch() as watcher:
        db.update((b"%04d" % i, b"") for i in range(1000))
        other = asyncio.create_task(asyncio.sleep(0))
        async for change in watcher:
            if change.key == b"0999":
                break
    assert other.done()


def test_a_forked_child_gets_threads_of_its_own():
    run("""
        import asyncio

        async def write_and_see(key):
            seen = asyncio.create_task(db.wait_for_commit_async(db.read().commit_id, 60))
            await asyncio.sleep(0.01)
            assert await db.run(lambda txn: txn.table().insert(key, b"")) and await seen

        asyncio.run(write_and_see(b"parent"))
        if os.fork() == 0:
            sys.exit(asyncio.run(write_and_see(b"child")))
        assert os.wait()[1] == 0 and b"child" in db
    """)
