"""Tables that last as long as their database, and the built-in codecs."""

import math
import os
import pickle
import random

import coppice
import numpy
import pytest
from coppice import BOOL, BYTES, FLOAT, INT, NUMPY, TEXT, codec_named, tuple_of


def test_each_call_on_a_databases_table_is_a_transaction(db):
    table = db.table("t", keys=INT, values=coppice.JSON)
    assert db.read().has_table("t") and len(table) == 0
    table.bulk_load((number, [number]) for number in range(-2, 3))
    with pytest.raises(TypeError):
        table.update({5: 5, 6: object()})
    table[9] = None
    assert table[9] is None and not table.insert(9, 1) and table.pop(9) is None and 5 not in table
    assert table.delete_range(1) == 2 and table.get_many([0, 1]) == [[0], None]
    assert pickle.loads(pickle.dumps(table)) == {-2: [-2], -1: [-1], 0: [0]} and len(db) == 0
    with db.read() as txn:
        table.clear()
        assert table.within(txn)[0] == [0]
    with pytest.raises(KeyError):
        table[0]
    db.close()
    with pytest.raises(coppice.ClosedError):
        table.get(0)


@pytest.mark.parametrize("compress_prefixes", [False, True])
def test_the_nth_record_and_the_rank_of_a_key(db, compress_prefixes):
    table = db.table("t", keys=INT, values=TEXT, compress_prefixes=compress_prefixes)
    table.update((2 * number, str(number)) for number in range(5000))
    assert [table.item_at(n) for n in (0, 777, -1, -5000)] == [
        (0, "0"), (1554, "777"), (9998, "4999"), (0, "0")]
    assert [table.rank(key) for key in (-1, 1554, 1555, 10**9)] == [0, 777, 778, 5000]
    for index in (5000, -5001, 2**70, -(2**70)):
        with pytest.raises(IndexError):
            table.item_at(index)


def test_readers_names_the_snapshots_and_the_writer(db):
    with db.read() as snapshot:
        db[b"k"] = b"v"
        with db.write():
            report = db.readers()
        assert (report.readers[0].commit, report.readers[0].process) == (
            snapshot.commit_id, os.getpid())
    assert report.writer == os.getpid() and db.readers().writer is None


@pytest.mark.parametrize(("codec", "value", "stored"), [
    (INT, -2, "7ffffffffffffffe"), (codec_named("uint16"), 258, "0102"),
    (codec_named("int8"), 1, "81"), (FLOAT, 1.0, "bff0000000000000"),
    (codec_named("float32"), -1.0, "407fffff"), (TEXT, "a\0", "6100"),
    (tuple_of(TEXT, tuple_of(BOOL, BYTES)), ("a\0", (True, b"\xff")), "6100ff0000 01 ff0000"),
])
def test_the_encodings_are_those_of_the_format(codec, value, stored):
    assert codec.encode(value) == bytes.fromhex(stored)
    assert pickle.loads(pickle.dumps(codec)).decode(bytes.fromhex(stored)) == value


def test_tuples_sort_as_python_sorts_them(db, seed):
    rng = random.Random(seed)
    texts = ["", "\0", "\0\0", "a", "a\0", "ab", "é"]
    keys = {(rng.choice(texts), rng.choice([-(2**63), -1, 0, 255, 2**63 - 1]),
             rng.choice([-math.inf, -1.5, 0.0, 1e-300, 2.0])) for _ in range(300)}
    table = db.table("t", keys=tuple_of(TEXT, INT, FLOAT))
    table.update(dict.fromkeys(keys, b""))
    assert list(table) == sorted(keys)
    assert list(table.keys(prefix=("a",))) == sorted(key for key in keys if key[0] == "a")
    assert list(table.keys(("a", 0), ("é",))) == sorted(k for k in keys if ("a", 0) <= k < ("é",))


def test_what_does_not_fit_a_codec_is_refused():
    pair = tuple_of(TEXT, INT)
    for error, call, argument in [
        (ValueError, INT.encode, 2**63), (TypeError, INT.encode, 1.0),
        (ValueError, INT.decode, b"short"), (TypeError, FLOAT.encode, "1"),
        (ValueError, pair.encode, ("a",)), (TypeError, pair.encode, "ab"),
        (ValueError, pair.decode, b"a\0\1"), (ValueError, pair.decode, b"\0\0" + bytes(9)),
        (TypeError, tuple_of, coppice.JSON), (ValueError, codec_named, "tuple<int64"),
        (ValueError, codec_named, "int64>"), (TypeError, NUMPY.encode, [1]),
        (TypeError, NUMPY.encode, numpy.array([None])), (ValueError, NUMPY.decode, b"\x80\x04N."),
        (TypeError, NUMPY.encode, numpy.ma.array([1], mask=[True])),
    ]:
        with pytest.raises(error):
            call(argument)


@pytest.mark.filterwarnings("ignore:Stored array in format")
@pytest.mark.parametrize("array", [
    numpy.arange(6, dtype=">i2").reshape(2, 3), numpy.arange(6.0).reshape(2, 3).T,
    numpy.arange(9)[::2], numpy.zeros((0, 3)), numpy.array(1.5), numpy.array(["é", "ab"]),
    numpy.array(["2026-01-01"], "M8[D]"), numpy.ones(2, [("a", "i1"), ("b", "f8", 2)]),
    numpy.ones(2, [("λ", "i1")]),
])
def test_an_array_keeps_its_type_and_shape(db, array):
    table = db.table("t", keys=INT, values=NUMPY)
    table[numpy.int32(1)] = array
    for found in (table[1], NUMPY.decode(table.view(1))):
        numpy.testing.assert_array_equal(found, array, strict=True)
    assert table[1].flags.writeable
    assert coppice.open("test.db").table("t")[1].dtype == array.dtype


def test_a_table_records_its_codecs_and_refuses_others(db):
    pair = tuple_of(TEXT, codec_named("uint32"))
    with db.write() as txn:
        txn.table("t")[pair.encode(("a", 1))] = INT.encode(5)
    assert db.table("t", keys=pair, values=INT)["a", 1] == 5
    with db.write() as txn:  # None of this needs the lock.
        assert dict(coppice.open("test.db", read_only=True).table("t")) == {("a", 1): 5}
        assert db.table("t", values=BYTES)["a", 1] == INT.encode(5)
        for opener in (db, db.read(), txn):
            with pytest.raises(coppice.InvalidArgumentError, match="int64"):
                opener.table("t", values=codec_named("uint64"))
            assert list(opener.table("t", values=coppice.Codec(bytes, len)).values()) == [8]
    earlier = db.table("t")
    with db.write() as txn:
        txn.table("t").set_types(values=coppice.Codec(bytes, len, "mine"))
    assert dict(db.table("t")) == {pair.encode(("a", 1)): INT.encode(5)}
    with pytest.raises(coppice.InvalidArgumentError, match="mine"):
        earlier["a", 1]
    with pytest.raises(coppice.NotFoundError):
        coppice.open("test.db", read_only=True).table("none")
    with pytest.raises(coppice.InvalidArgumentError):
        db.table("t", compress_values=True)
