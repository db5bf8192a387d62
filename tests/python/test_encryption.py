"""Encrypted stores: secrets, pickles, and reading within the budget."""

import os
import pickle
import threading
from pathlib import Path

import coppice
import pytest

KEY = bytes(range(32))


def test_each_form_of_secret_opens_its_store_alone():
    Path("phrase").write_text("größer\n")
    Path("key").write_bytes(KEY)
    for name, secret in (("phrase", "größer"), ("key", KEY)):
        with coppice.open(f"{name}.db", secret=secret) as db:
            db[b"apple"] = b"a red marker"
            assert db.encrypted
        assert b"marker" not in Path(f"{name}.db").read_bytes()
        assert coppice.open(f"{name}.db", secret=Path(name))[b"apple"] == b"a red marker"
        with pytest.raises(coppice.MissingSecretError):
            coppice.open(f"{name}.db")
        with pytest.raises(coppice.WrongSecretError):
            coppice.open(f"{name}.db", secret=bytes(32))
    assert not coppice.open("plain.db", secret=None).encrypted
    with pytest.raises(coppice.NotEncryptedError):
        coppice.open("plain.db", secret=KEY)


@pytest.mark.parametrize("secret", [b"hunter2", ["hunter2"], "", b""])
def test_a_bad_secret_is_refused_and_not_shown(secret):
    with pytest.raises((TypeError, ValueError), match="passphrase") as raised:
        coppice.open("new.db", secret=secret)
    assert "hunter2" not in repr(raised.value) and not os.listdir()


def test_a_pickle_holds_a_secret_only_on_request():
    cache = coppice.Cache("test.db", secret=KEY)
    cache["apple"] = "red"
    for thing in (cache, cache.db, cache.db.table("t"), coppice.Queue(cache.db)):
        with pytest.raises(TypeError, match="pickle_secret=True"):
            pickle.dumps(thing)
    asked = pickle.dumps(coppice.Cache("test.db", secret=KEY, pickle_secret=True))
    Path("key").write_bytes(KEY)
    by_file = pickle.dumps(coppice.Cache("test.db", secret=Path("key")))
    assert KEY in asked and KEY not in by_file
    os.chdir("/")
    assert pickle.loads(asked)["apple"] == pickle.loads(by_file)["apple"] == "red"


def test_rekey_and_backups():
    db = coppice.open("test.db", secret=KEY, pickle_secret=True)
    db[b"apple"] = b"red"
    db.rekey(b"n" * 32)
    assert pickle.loads(pickle.dumps(db))[b"apple"] == b"red"
    with pytest.raises(coppice.WrongSecretError):
        coppice.open("test.db", secret=KEY)
    db.backup("same.db")
    db.backup("other.db", new_secret=KEY)
    db.backup("plain.db", decrypt=True)
    for name, secret in (("same.db", b"n" * 32), ("other.db", KEY), ("plain.db", None)):
        assert coppice.open(name, secret=secret)[b"apple"] == b"red"


def filled(count, **kind):
    db = coppice.open("test.db", secret=KEY, decrypted_budget=2**18)
    with db.write() as txn:
        txn.table("t", **kind).bulk_load((b"%08d" % i, b"%08d" % i * 100) for i in range(count))
    return db


def private_megabytes():
    return int(Path("/proc/self/status").read_text().split("RssAnon:")[1].split()[0]) // 1024


@pytest.mark.parametrize("begin", [coppice.Database.read, coppice.Database.write])
def test_one_transaction_reads_a_large_store_within_the_budget(begin):
    with begin(filled(60_000)) as txn:
        table, before = txn.table("t"), private_megabytes()
        view = table.view(b"00000007")
        assert sum(value == key * 100 for key, value in table.items()) == 60_000
        assert all(table.get(b"%08d" % i) for i in range(60_000))
        assert private_megabytes() - before < 10
        assert view == b"00000007" * 100


@pytest.mark.parametrize("kind", [{}, {"compress_prefixes": True, "compress_values": True}])
def test_threads_share_a_snapshot_whose_pages_come_and_go(kind):
    db = filled(8000, **kind)
    txn = db.read()
    table, keys, right = txn.table("t"), [b"%08d" % i for i in range(8000)], []
    db.table("t")[b"more"] = b""
    readers = [
        lambda: all(value == key * 100 for key, value in table.items()),
        lambda: table.get_many(keys) == [key * 100 for key in keys],
        lambda: all(table.view(key) == key * 100 for key in keys[::7]),
        lambda: [change.key for change in coppice.diff(txn, db.read())] == [b"more"],
    ]
    threads = [
        threading.Thread(target=lambda read=read: right.extend(read() for _ in range(5)))
        for read in readers
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert right == [True] * 20
