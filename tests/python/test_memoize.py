"""A memoized function runs once for each call, among all threads, tasks and processes."""

import asyncio
import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import coppice
import pytest
from scripts import finish, run


@pytest.fixture
def cache(db):
    return coppice.Cache(db, max_bytes=1 << 20)


def test_a_call_is_known_by_its_arguments_however_they_are_passed(cache):
    runs, unset = itertools.count(), object()

    @cache.memoize
    def simple(a, b=2):
        return next(runs)

    @cache.memoize(ttl=60)
    def odd(a, b=unset, c=unset, *rest, **named):
        return next(runs)

    assert simple(1) == simple(1, 2) == simple(b=2, a=1) == 0
    assert [simple(a) for a in (True, 1.0, "1", [1], (1,), {1: 1})] == [1, 2, 3, 4, 5, 6]
    assert odd(1, x=1, y=2) == odd(y=2, x=1, a=1) == 7
    assert [odd(1, b=5), odd(1, c=5), odd(1, 5), odd(1, 5, 5, 5)] == [8, 9, 8, 10]
    del cache[simple.cache_key(a=1)]
    assert simple(1) == 11
    with pytest.raises(TypeError, match="a `key`"):
        simple(object())


def test_none_is_kept_but_neither_an_exception_nor_what_is_too_large(cache):
    outcomes = iter([lambda: 1 / 0, lambda: bytes(2 << 20), lambda: None])

    @cache.memoize()
    def work():
        return next(outcomes)()

    with pytest.raises(ZeroDivisionError):
        work()
    assert len(work()) == 2 << 20 and work() is None and work() is None


def test_functions_of_one_name_never_share_results(cache):
    def scaled(by):
        return cache.memoize()(lambda x: by[0] * x)

    assert (scaled([2])(5), scaled([3])(5), scaled([2])(5), len(cache)) == (10, 15, 10, 2)
    with pytest.raises(ValueError, match="a name"):
        scaled(range(4, 5))
    with pytest.raises(ValueError, match="a name"):
        [cache.memoize(each) for each in (lambda: 1, lambda: 2)]
    with pytest.raises(TypeError, match="a name"):
        cache.memoize(Path("a").with_name)


def test_closures_are_told_apart_where_one_process_has_not_seen_the_other(db):
    def scaled(settings):
        return coppice.Cache(db).memoize(lambda x: [settings["rate"] * x, str(settings["folder"])])

    for rate, folder in [(2, "a"), (3, "a"), (3, "b"), (2, "a")]:
        assert scaled({"rate": rate, "folder": Path(folder), "lock": object()})(10) == [
            10 * rate, folder]
    assert len(coppice.Cache(db)) == 3


def test_a_method_says_what_identifies_a_call(cache):
    class Shop:
        @cache.memoize(key=lambda self, item: item)
        def price(self, item):
            return id(self)

    first, second = Shop(), Shop()
    assert first.price("a") == second.price(item="a") != second.price("b")


def test_recursion_does_not_wait_for_itself(cache):
    depths = itertools.count()

    @cache.memoize
    def fibonacci(n):
        return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

    @cache.memoize
    def retry():
        return retry() if next(depths) < 3 else "done"

    assert fibonacci(90) == 2880067194370816120 and retry() == "done"
    with pytest.raises(RecursionError):
        fibonacci(100_000)


def test_threads_wait_for_the_one_at_work(cache):
    runs = itertools.count()

    @cache.memoize
    def slow(_):
        time.sleep(0.05)
        return next(runs)

    with ThreadPoolExecutor(8) as threads:
        assert set(threads.map(slow, [1, 2] * 8)) == {0, 1} and next(runs) == 2


def test_tasks_wait_too_and_one_takes_over_from_a_cancelled_one(cache):
    runs = itertools.count()

    @cache.memoize
    async def slow():
        run = next(runs)
        await asyncio.sleep(0.02 if run else 60)
        return run

    async def main():
        tasks = [asyncio.create_task(slow()) for _ in range(20)]
        await asyncio.sleep(0.02)
        tasks[0].cancel()
        return await asyncio.gather(*tasks[1:])

    assert asyncio.run(main()) == [1] * 19


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_processes_compute_once_however_they_were_started(start):
    Path("service.py").write_text(f"""if True:
        import coppice, multiprocessing, time
        cache = coppice.Cache("cache.db")

        @cache.memoize(ttl=60)
        def slow(x):
            time.sleep(0.1)
            return cache.incr("runs")

        if __name__ == "__main__":
            assert slow(0) == 1
            with multiprocessing.get_context("{start}").Pool(3) as pool:
                assert pool.map(slow, [1, 1, 1, 0], 1) == [2, 2, 2, 1]
    """)
    assert finish("service.py") == (0, "")


def test_a_claim_ends_with_its_process_though_a_child_of_that_lives_on():
    run("""
        cache, (begun, begin) = coppice.Cache(db), os.pipe()

        @cache.memoize
        def work():
            if os.getpid() != main:
                os.fork()
                os.write(begin, b"!")
                time.sleep(600)
            return "taken over"

        main = os.getpid()
        if (worker := os.fork()) == 0:
            work()
        os.read(begun, 1), os.read(begun, 1)
        start = time.monotonic()
        threading.Timer(0.1, os.kill, [worker, signal.SIGKILL]).start()
        assert work() == "taken over" and time.monotonic() - start >= 0.1
    """)
