"""Times the Python package against py-lmdb and diskcache, in turn, round after round.

An argument chooses one part: tables, cache or queue.
"""

import multiprocessing
import os
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Protocol

import coppice
import diskcache
import lmdb

ROUNDS = 7
Record = tuple[bytes, bytes]


class Subject(Protocol):
    """Each read returns the bytes that it has seen, so that it can be checked."""

    def __init__(self, folder: str, *, is_durable: bool) -> None: ...
    def put(self, records: Sequence[Record]) -> None: ...
    def commit_each(self, records: Sequence[Record]) -> None: ...
    def get(self, keys: Sequence[bytes]) -> int: ...
    def get_many(self, keys: Sequence[bytes]) -> int: ...
    def iterate(self) -> int: ...
    def close(self) -> None: ...


def groups_of(keys: Sequence[bytes]) -> Iterator[Sequence[bytes]]:
    return (keys[start : start + 1000] for start in range(0, len(keys), 1000))


class Coppice:
    def __init__(self, folder: str, *, is_durable: bool) -> None:
        self.db = coppice.open(f"{folder}/db", durability="full" if is_durable else "relaxed")
        self.close = self.db.close

    def put(self, records: Sequence[Record]) -> None:
        with self.db.write() as txn:
            put = txn.table().put
            for key, value in records:
                put(key, value)

    def commit_each(self, records: Sequence[Record]) -> None:
        for key, value in records:
            self.db[key] = value

    def get(self, keys: Sequence[bytes]) -> int:
        with self.db.read() as txn:
            get = txn.table().get
            return sum(len(get(key)) for key in keys)

    def get_many(self, keys: Sequence[bytes]) -> int:
        with self.db.read() as txn:
            table = txn.table()
            return sum(sum(map(len, table.get_many(group))) for group in groups_of(keys))

    def iterate(self) -> int:
        return sum(len(value) for _, value in self.db.items())


class Lmdb:
    def __init__(self, folder: str, *, is_durable: bool) -> None:
        self.env = lmdb.open(folder, map_size=1 << 36, sync=is_durable)
        self.close = self.env.close

    def put(self, records: Sequence[Record]) -> None:
        with self.env.begin(write=True) as txn:
            put = txn.put
            for key, value in records:
                put(key, value)

    def commit_each(self, records: Sequence[Record]) -> None:
        for key, value in records:
            with self.env.begin(write=True) as txn:
                txn.put(key, value)

    def get(self, keys: Sequence[bytes]) -> int:
        with self.env.begin() as txn:
            get = txn.get
            return sum(len(get(key)) for key in keys)

    def get_many(self, keys: Sequence[bytes]) -> int:
        """This is faster than `Cursor.getmulti`."""
        with self.env.begin() as txn:
            return sum(sum(map(len, map(txn.get, group))) for group in groups_of(keys))

    def iterate(self) -> int:
        with self.env.begin() as txn:
            return sum(len(value) for _, value in txn.cursor())


class DiskCache:
    def __init__(self, folder: str, *, is_durable: bool) -> None:
        self.cache = diskcache.Cache(
            folder,
            eviction_policy="none",
            sqlite_synchronous=2 if is_durable else 1,
            sqlite_mmap_size=1 << 31,
            sqlite_cache_size=1 << 19,
        )
        self.close = self.cache.close

    def put(self, records: Sequence[Record]) -> None:
        with self.cache.transact():
            self.commit_each(records)

    def commit_each(self, records: Sequence[Record]) -> None:
        for key, value in records:
            self.cache.set(key, value)

    def get(self, keys: Sequence[bytes]) -> int:
        return sum(len(self.cache.get(key)) for key in keys)

    get_many = get

    def iterate(self) -> int:
        return sum(len(self.cache.get(key)) for key in self.cache)


KINDS: list[type[Subject]] = [Coppice, Lmdb, DiskCache]


def make_records(count: int, size: int = 100) -> list[Record]:
    return [(random.randbytes(16), random.randbytes(size)) for _ in range(count)]


@contextmanager
def filled(records: Sequence[Record], *, is_durable: bool = False) -> Iterator[dict[str, Subject]]:
    """Yields each kind of store, by its folder."""
    with tempfile.TemporaryDirectory() as top:
        subjects = {}
        for kind in KINDS:
            folder = tempfile.mkdtemp(dir=top)
            subjects[folder] = kind(folder, is_durable=is_durable)
            subjects[folder].put(records)
        os.sync()
        yield subjects
        for subject in subjects.values():
            subject.close()


def show_row(label: str, rounds: Sequence[Sequence[float]]) -> None:
    ours, theirs, cache = (statistics.median(times) for times in zip(*rounds, strict=True))
    times = [f"{t * 1e9:.0f} ns" if t < 1e-5 else f"{t * 1e6:.1f} µs"
             for t in (ours, theirs, cache)]
    print(f"| {label} | {theirs / ours:.2f}× | {' | '.join(times)} |", flush=True)


def compare(label: str, subjects: dict[str, Subject], count: int,
            work: Callable[[Subject], int | None], right: int | None = None) -> None:
    def time_one(subject: Subject) -> float:
        start = time.perf_counter()
        result = work(subject)
        elapsed = time.perf_counter() - start
        assert result == right
        return elapsed / count

    show_row(label, [[time_one(subject) for subject in subjects.values()] for _ in range(ROUNDS)])


def sample_of(records: Sequence[Record], count: int) -> list[bytes]:
    """New objects, so that fetching the keys themselves misses no cache."""
    return [bytes(bytearray(key)) for key, _ in random.choices(records, k=count)]


def compare_small_store() -> None:
    records = make_records(10_000)
    keys = sample_of(records, 50_000)
    with filled(records) as subjects:
        compare("get, 10,000 records", subjects, len(keys), lambda s: s.get(keys), 100 * len(keys))
        compare("iteration, per record", subjects, 50_000,
                lambda s: sum(s.iterate() for _ in range(5)), 100 * 50_000)
        compare("put, 10,000 to a relaxed commit", subjects, 10_000, lambda s: s.put(records))
        compare("one put, relaxed commit", subjects, 2000, lambda s: s.commit_each(records[:2000]))
    with filled(records, is_durable=True) as subjects:
        compare("one put, durable commit", subjects, 300, lambda s: s.commit_each(records[:300]))


def compare_large_store() -> None:
    records = make_records(1_000_000)
    keys = sample_of(records, 200_000)
    with filled(records) as subjects:
        for label, work in [("get, 1 M records", lambda s: s.get(keys)),
                            ("`get_many` of 1,000, per key", lambda s: s.get_many(keys))]:
            compare(label, subjects, len(keys), work, 100 * len(keys))


def read_as_worker(kind: type[Subject], folder: str, keys: Sequence[bytes],
                   start: "multiprocessing.synchronize.Barrier") -> None:
    subject = kind(folder, is_durable=False)
    for _ in range(2):
        start.wait()
        assert subject.get(keys) == 150_000 * len(keys)
    start.wait()


def compare_workers() -> None:
    """Four new processes each read every value, and then each value again."""
    records = make_records(2000, 150_000)
    keys = [key for key, _ in records]

    def time_passes(kind: type[Subject], folder: str) -> tuple[float, float]:
        barrier = multiprocessing.Barrier(5)
        workers = [multiprocessing.Process(
            target=read_as_worker, args=(kind, folder, random.sample(keys, len(keys)), barrier))
            for _ in range(4)]
        for worker in workers:
            worker.start()
        marks = []
        for _ in range(3):
            barrier.wait(120)
            marks.append(time.perf_counter() / (4 * len(keys)))
        for worker in workers:
            worker.join()
        return marks[1] - marks[0], marks[2] - marks[1]

    with filled(records) as subjects:
        for subject in subjects.values():
            subject.close()
        rounds = [[time_passes(type(subject), folder) for folder, subject in subjects.items()]
                  for _ in range(3 * ROUNDS)]  # A pass is short, and so noisy.
    for index, name in enumerate(["first", "second"]):
        show_row(f"4 workers, 150 kB values, {name} pass, per value",
                 [[passes[index] for passes in each] for each in rounds])


def compare_tables() -> None:
    print(f"| Workload | Against py-lmdb | Coppice | py-lmdb {version('lmdb')} "
          f"| diskcache {version('diskcache')} |\n|---|--:|--:|--:|--:|")
    compare_small_store()
    compare_large_store()
    compare_workers()


# The cache and the queue. An opener takes a folder, and returns a step, which takes a key.

Step = Callable[[str], object]
Opener = Callable[[str], Step]
PAGE = "x" * 1000
CACHE_BYTES = 8 << 20
HOT_KEYS = [f"page/{number}" for number in range(4000)]


def our_cache(folder: str) -> coppice.Cache:
    return coppice.Cache(f"{folder}/db", max_bytes=CACHE_BYTES)


def their_cache(folder: str) -> diskcache.Cache:
    """Its defaults sync as seldom as a relaxed commit does, and never write at a hit."""
    return diskcache.Cache(folder, size_limit=CACHE_BYTES)


def hitting(open_cache: Callable[[str], coppice.Cache | diskcache.Cache]) -> Opener:
    def open_step(folder: str) -> Step:
        cache = open_cache(folder)
        assert len(cache) == len(HOT_KEYS) and cache.get(HOT_KEYS[0]) == PAGE
        return cache.get

    return open_step


def setting(open_cache: Callable[[str], coppice.Cache | diskcache.Cache]) -> Opener:
    def open_step(folder: str) -> Step:
        cache = open_cache(folder)
        return lambda key: cache.set(key, PAGE, 3600)

    return open_step


def our_trip(*, is_durable: bool) -> Opener:
    def open_step(folder: str) -> Step:
        queue = coppice.Queue(f"{folder}/db", durability="grouped" if is_durable else "relaxed")

        def step(key: str) -> None:
            queue.put({"resize": key})
            with queue.get(timeout=60) as job:
                assert job.value["resize"]

        return step

    return open_step


def their_trip(*, is_durable: bool, has_lease: bool) -> Opener:
    """Without a lease, the job of a worker that dies is lost."""

    def open_step(folder: str) -> Step:
        cache = diskcache.Cache(folder, eviction_policy="none",
                                sqlite_synchronous=2 if is_durable else 1)

        def step(key: str) -> None:
            cache.push({"resize": key}, retry=True)
            if has_lease:
                with cache.transact(retry=True):
                    number, job = cache.pull()
                    cache.set(f"leased {key}", (number, job, time.time() + 30))
                assert job["resize"] and cache.delete(f"leased {key}", retry=True)
            else:
                assert cache.pull(retry=True)[1]["resize"]

        return step

    return open_step


def time_steps(opener: Opener, folder: str, shares: Sequence[Sequence[str]]) -> tuple[float, float]:
    """A process takes each share, of which a quarter warms it up.

    Returns the time per step of them all, and the longest step.
    """
    barrier, results = multiprocessing.Barrier(len(shares)), multiprocessing.SimpleQueue()

    def work(keys: Sequence[str]) -> None:
        step, clock, worst = opener(folder), time.perf_counter, 0.0
        for key in keys[: len(keys) // 4]:
            step(key)
        keys = keys[len(keys) // 4 :]
        barrier.wait(120)
        start = last = clock()
        for key in keys:
            step(key)
            if (now := clock()) - last > worst:
                worst = now - last
            last = now
        results.put((start, last, worst, len(keys)))

    workers = [multiprocessing.Process(target=work, args=(keys,)) for keys in shares]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
        assert worker.exitcode == 0
    starts, ends, worsts, counts = zip(*(results.get() for _ in workers), strict=True)
    return (max(ends) - min(starts)) / sum(counts), max(worsts)


def new_keys(count: int) -> list[str]:
    return [f"page/{random.getrandbits(48)}" for _ in range(count)]


def compare_steps(label: str, openers: Sequence[Opener], make_keys: Callable[[], Sequence[str]],
                  fill: Sequence[str] = ()) -> None:
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        for open_cache, folder in [(our_cache, ours), (their_cache, theirs)] if fill else []:
            time_steps(setting(open_cache), folder, [fill])
        for processes in (1, 8):
            rounds = []
            for _ in range(ROUNDS):
                keys = make_keys()
                shares = [keys[first::processes] for first in range(processes)]
                rounds.append([time_steps(opener, folder, shares)
                               for opener, folder in zip(openers, (ours, theirs), strict=True)])
            sides = list(zip(*rounds, strict=True))
            times = [statistics.median(each for each, _ in side) for side in sides]
            cells = [f"{each * 1e6:.1f} µs" for each in times]
            cells += [f"{max(worst for _, worst in side) * 1e3:.0f} ms" for side in sides]
            print(f"| {label} | {processes} | {times[1] / times[0]:.1f}× | {' | '.join(cells)} |",
                  flush=True)


def show_heading_for_steps() -> None:
    print("\n| Workload | Processes | Against diskcache | Coppice | diskcache "
          "| Worst wait, Coppice | Worst wait, diskcache |\n|---|--:|--:|--:|--:|--:|--:|")


def compare_caches() -> None:
    show_heading_for_steps()
    caches = our_cache, their_cache
    compare_steps("hit", [*map(hitting, caches)], lambda: random.choices(HOT_KEYS, k=120_000),
                  HOT_KEYS)
    compare_steps("set with eviction", [*map(setting, caches)], lambda: new_keys(6000),
                  new_keys(10_000))


def compare_queues() -> None:
    show_heading_for_steps()
    for label, is_durable, has_lease in [("durable round trip", True, True),
                                         ("the same, diskcache with no lease", True, False),
                                         ("relaxed round trip", False, True)]:
        openers = [our_trip(is_durable=is_durable),
                   their_trip(is_durable=is_durable, has_lease=has_lease)]
        compare_steps(label, openers, lambda: new_keys(1200))


if __name__ == "__main__":
    random.seed(1)
    multiprocessing.set_start_method("fork")
    parts = {"tables": compare_tables, "cache": compare_caches, "queue": compare_queues}
    for part in sys.argv[1:] or parts:
        parts[part]()
