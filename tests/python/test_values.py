"""Keys and values of any size: long, compressed, aligned, and in pieces."""

import io
import random
import zipfile
from concurrent.futures import ThreadPoolExecutor

import coppice
import numpy
import pytest
from scripts import run

each_kind = pytest.mark.parametrize("kind", [{}, {"compress_values": True}])


def text(number, size):
    return (b'{"number":%d,"name":"package"}' % number * (size // 20))[:size]


def test_long_keys_sort_exactly(db):
    keys = [bytes(65_534) + bytes([last]) for last in (2, 0, 1)]
    db.update((key, key[-1:]) for key in keys)
    assert list(db.items()) == [(key, key[-1:]) for key in sorted(keys)]


def test_compressed_values_come_back_by_every_way_and_to_every_thread(db):
    model = {b"%05d" % n: text(n, 500_000 if n % 999 == 0 else n % 7 * 200) for n in range(6000)}
    table = db.table("t", compress_values=True)
    with db.watch() as watcher, db.watch() as stepping:
        table.update(model)
        assert {change.key: change.after for change in watcher.wait(0)} == model
        assert [next(stepping).after for _ in model] == list(model.values())
    assert db.stats().used_bytes < sum(map(len, model.values())) / 4
    for begin in (db.read, db.write):
        with begin() as txn, ThreadPoolExecutor(4) as threads:
            ways = [lambda t: list(t.values()), lambda t: t.get_many(model),
                    lambda t: [t.view(key) for key in model], lambda t: [t[key] for key in model],
                    lambda t: [t.item_at(n)[1] for n in range(len(model))]]
            for found in threads.map(lambda way: way(table.within(txn)), ways * 2):
                assert found == list(model.values())


@pytest.mark.parametrize("read", ["table.values()", "map(table.get, table)"])
def test_reading_compressed_values_keeps_no_copies(read):
    run(f"""
        import resource
        table = db.table("t", compress_values=True)
        table.update((b"%d" % i, bytes(4 << 20)) for i in range(50))
        table, before = table.within(db.read()), resource.getrusage(0).ru_maxrss
        assert sum(map(len, {read})) == 200 << 20
        assert resource.getrusage(0).ru_maxrss - before < 40 << 10
    """)


@each_kind
def test_views_are_aligned_as_the_table_asks(db, kind):
    arrays = db.table("arrays", values=coppice.NUMPY, **kind)
    plain = db.table("plain", value_alignment=32, **kind)
    for size in range(1, 200):
        arrays[bytes(size)], plain[bytes(size)] = numpy.ones(size, "u1"), b"x" * size
    for begin in (db.read, db.write):
        with begin() as txn:
            for key in plain:
                assert coppice.NUMPY.decode(arrays.within(txn).view(key)).ctypes.data % 64 == 0
                view = plain.within(txn).view(key)
                assert numpy.frombuffer(view, "u1").ctypes.data % 32 == 0 and view.readonly
                assert view == b"x" * len(key)


@each_kind
@pytest.mark.parametrize("size", [0, 100, 70_000, 5_000_000])
def test_a_value_is_written_and_read_as_a_file(db, kind, size, seed):
    rng, table = random.Random(seed), db.table("t", keys=coppice.TEXT, **kind)
    value = rng.randbytes(size // 2) + bytes(size // 2)
    table.put_stream("unknown", io.BytesIO(value))
    table.put_stream("known", source := io.BytesIO(value + b"rest"), size)
    assert source.read() == b"rest" and table["unknown"] == value
    assert table.value_size("known") == size
    with table.open_value("known") as file:
        table.clear()
        assert file.read() == value
        for _ in range(30):
            start, count = rng.randrange(size + 9), rng.choice([0, 1, 5000, 2_000_000])
            assert file.seek(start - size, io.SEEK_END) == start
            assert file.read(count) == value[start : start + count]
    assert db.readers().readers == []
    for call in (table.open_value, table.value_size):
        with pytest.raises(KeyError):
            call("known")


def test_a_values_file_serves_other_readers_until_its_transaction_ends(db):
    with zipfile.ZipFile(stored := io.BytesIO(), "w") as archive:
        archive.writestr("a.txt", "text")
    db.update({b"zip": stored.getvalue(), b"short": b"no"})
    assert zipfile.ZipFile(db.open_value(b"zip")).read("a.txt") == b"text"
    assert not zipfile.is_zipfile(db.open_value(b"short"))
    with db.read() as txn:
        file = txn.table().open_value(b"zip")
    with pytest.raises(coppice.ClosedError):
        file.read()


class Source:
    """Gives a megabyte at a time, and then what `last` returns."""

    def __init__(self, last):
        self.left, self.last = 6 << 20, last

    def read(self, count):
        self.left -= (count := min(count, self.left, 1 << 20))
        return bytes(count) if count else self.last()


@pytest.mark.parametrize("length", [None, 7 << 20])
def test_a_source_may_read_the_transaction_and_its_failure_changes_nothing(db, length):
    with db.write() as txn:
        (table := txn.table())[b"k"] = old = b"old" * 100_000
        savepoint = txn.savepoint()
        for error, last in [(ZeroDivisionError, lambda: 1 / 0), (TypeError, lambda: None),
                            (ValueError, lambda: bytes(64 << 20)), (coppice.InUseError, txn.commit),
                            (coppice.InUseError, table.clear),
                            (coppice.InUseError, savepoint.abort)]:
            with pytest.raises(error):
                table.put_stream(b"k", Source(last), length)
        with pytest.raises(coppice.InvalidArgumentError):
            table.put_stream(b"k", io.BytesIO(b"short"), 6)
        with pytest.raises(TypeError, match="binary"):
            table.put_stream(b"k", io.StringIO("text"))
        table.put_stream(b"copy", table.open_value(b"k"))
    with db.write() as txn, pytest.raises(coppice.ClosedError):
        txn.table().put_stream(b"k", Source(lambda: txn.abort() or b""), length)
    assert db == {b"k": old, b"copy": old}
