"""Programs on python3-lmdb that know nothing of Coppice. Usage: scenarios.py NAME FOLDER"""

import fcntl
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable

import lmdb  # type: ignore[import]

RECORDS = {b"%06d" % n: b"%d" % n * (n % 700) for n in range(2000)}


def in_children(count: int, work: Callable[[], None], exit_code: int = 0) -> None:
    children = [multiprocessing.get_context("fork").Process(target=work) for _ in range(count)]
    for child in children:
        child.start()
    for child in children:
        child.join()
        assert child.exitcode == exit_code


def fill(folder: str) -> None:
    with lmdb.open(folder, map_size=1 << 30) as env, env.begin(write=True) as txn:
        txn.cursor().putmulti(RECORDS.items(), append=True)


def add_one(env: lmdb.Environment) -> None:
    with env.begin(write=True) as txn:
        txn.put(b"count", b"%d" % (int(txn.get(b"count", b"0")) + 1))


def tables(folder: str) -> None:
    with lmdb.open(folder, max_dbs=2) as env:
        fruit = env.open_db(b"fruit")
        colours = env.open_db(b"colours", dupsort=True, dupfixed=True)
        with env.begin(write=True) as txn:
            txn.put(b"apple", b"red", db=fruit)
            txn.cursor(colours).putmulti((b"red", b"%04d" % n) for n in range(3000))
            child = env.begin(write=True, parent=txn)
            child.drop(fruit, delete=False)
            child.abort()
        with env.begin() as txn:
            assert list(txn.cursor().iternext(values=False)) == [b"colours", b"fruit"]
            assert txn.get(b"apple", db=fruit) == b"red"
            reds = txn.cursor(colours).getmulti([b"red"], dupdata=True, dupfixed_bytes=4)
            assert [value for _, value in reds] == [b"%04d" % n for n in range(3000)]


def every_kind_of_table(folder: str) -> None:
    flags = ["reverse_key", "dupsort", "integerkey", "integerdup", "dupfixed"]
    with lmdb.open(folder, max_dbs=32) as env:
        for bits in range(32):
            env.open_db(b"%02d" % bits, **{flag: bits >> i & 1 for i, flag in enumerate(flags)})


def growing_map(folder: str) -> None:
    size = 36 << 10
    with lmdb.open(folder, map_size=size, sync=False) as env:
        for key, value in RECORDS.items():
            while True:
                try:
                    with env.begin(write=True) as txn:
                        txn.put(key, value)
                    break
                except lmdb.MapFullError:
                    size = size * 3 // 2 + 1
                    env.set_mapsize(size)
        assert env.info()["map_size"] == size > 1 << 20
        assert dict(env.begin().cursor()) == RECORDS


def forked_readers(folder: str, lock: bool = True) -> None:
    fill(folder)
    env = lmdb.open(folder, readonly=True, lock=lock)
    inherited = env.begin()

    def read() -> None:
        assert dict(inherited.cursor()) == RECORDS
        for key, value in RECORDS.items():
            with env.begin() as txn:
                assert txn.get(key) == value

    in_children(3, read)
    read()


def forked_readers_without_locks(folder: str) -> None:
    forked_readers(folder, lock=False)


def racing_writers(folder: str) -> None:
    def write() -> None:
        with lmdb.open(folder, sync=False) as env:
            for _ in range(100):
                add_one(env)

    os.mkdir(folder)
    in_children(3, write)
    assert lmdb.open(folder).begin().get(b"count") == b"300"


def writers_with_their_own_lock(folder: str) -> None:
    """As Postfix does: the store is opened first, and each transaction is under a POSIX lock."""
    def write() -> None:
        env = lmdb.open(folder, lock=False)
        with open(os.path.join(folder, "data.mdb"), "r+b") as data:
            for _ in range(20):
                fcntl.lockf(data, fcntl.LOCK_EX)
                add_one(env)
                fcntl.lockf(data, fcntl.LOCK_UN)

    watcher = lmdb.open(folder, lock=False)
    in_children(3, write)
    assert watcher.begin().get(b"count") == b"60"
    assert os.listdir(folder) == ["data.mdb"]


def killed_writer(folder: str) -> None:
    def die_writing() -> None:
        own = lmdb.open(folder, sync=False)
        add_one(own)
        txn = own.begin(write=True)
        txn.put(b"count", b"-1")
        os.kill(os.getpid(), signal.SIGKILL)

    env = lmdb.open(folder)
    in_children(2, die_writing, exit_code=-signal.SIGKILL)
    add_one(env)
    assert env.begin().get(b"count") == b"3"


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
