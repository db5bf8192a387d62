"""Each feature, and what it says when it is misused."""

import array
import copy
import ctypes
import errno
import pickle
import pydoc
import re
import subprocess
import sys
from collections.abc import Mapping, MutableMapping
from pathlib import Path

import coppice
import numpy
import pytest
from scripts import run

SOURCE = Path(__file__).resolve().parents[2]
MANUAL = "".join((SOURCE / page).read_text() for page in ["README.md", "docs/python.md"])
SNIPPETS = re.findall(r"^```python\n(.*?)^```$", MANUAL, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("number", range(len(SNIPPETS)))
def test_each_snippet_of_the_manual_runs(number):
    prelude = 'import contextlib, coppice\ndb = coppice.open("new.db")\n'
    is_whole = "import coppice" in SNIPPETS[number]
    Path("snippet.py").write_text(("" if is_whole else prelude) + SNIPPETS[number])
    subprocess.run([sys.executable, "-W", "error", "snippet.py"], check=True, timeout=120)


def test_the_stubs_match_the_extension_module():
    stubtest = [sys.executable, "-m", "mypy.stubtest", "coppice"]
    subprocess.run(stubtest, check=True, timeout=300)


def test_everything_public_has_a_docstring():
    for name in coppice.__all__:
        public = getattr(coppice, name)
        assert public.__doc__, name
        for member, value in vars(public).items() if isinstance(public, type) else ():
            is_ours = str(getattr(value, "__module__", "")).startswith("coppice")
            assert member.startswith("_") or not is_ours or value.__doc__, f"{name}.{member}"


def test_only_a_write_transactions_tables_are_mutable(db):
    assert isinstance(db.read().table(), Mapping)
    assert not isinstance(db.read().table(), MutableMapping)
    with db.write() as txn:
        assert isinstance(txn.table(), MutableMapping)


@pytest.mark.parametrize(
    "buffer",
    [bytearray(b"ac"), memoryview(b"abc")[::2], array.array("b", b"ac"),
     numpy.array([[97, 0], [99, 0]], dtype="uint8")[:, 0]],
)
def test_any_buffer_goes_in_and_bytes_come_out(db, buffer):
    db[buffer] = buffer
    assert db.get_many([buffer]) == list(db.keys(buffer)) == [b"ac"]
    assert type(db[buffer]) is bytes


@pytest.mark.parametrize(("wrong", "advice"), [("text", r"\.encode\(\).*TEXT"), (5, "codec"),
                                               (None, "codec"), ([1], "codec"),
                                               (numpy.str_("a"), "TEXT"), (numpy.int64(1), "codec"),
                                               (numpy.array([None]), "plain data")])
def test_what_is_no_buffer_is_refused_with_advice(db, wrong, advice):
    for call in (db.get, db.__contains__, db.view, db.pop, lambda bad: db.get_many([bad]),
                 lambda bad: db.update({b"fine": b"", b"k": bad})):
        with pytest.raises(TypeError, match=advice):
            call(wrong)
    assert len(db) == 0


def test_codecs_apply_to_every_call(db):
    with db.write() as txn:
        table = txn.table("é", keys=coppice.TEXT, values=coppice.JSON, duplicates="sorted")
        table.bulk_load([("é1", None), ("é2", [1]), ("é2", [2])])
        assert table.get("é1", "absent") is None and table.get_many(["é2", "x"]) == [[1], None]
        assert list(table.items(prefix="é2")) == [("é2", [1]), ("é2", [2])]
        assert list(table.get_all("é2")) == [[1], [2]] and ("é2", [2]) in table.items()
        assert table.discard("é2", [1]) and not table.insert("é2", [2])
        assert table.popitem() == ("é1", None)
        with pytest.raises(TypeError, match="takes str"):
            table[b"bytes"]
    assert dict(db.read().table("é")) == {"é2".encode(): b"[2]"}


def test_mapping_calls_keep_every_value_of_a_multimap(db):
    with db.write() as txn:
        first, second = (txn.table(name, duplicates="sorted") for name in "12")
        first.update([(b"a", b"1"), (b"a", b"2")])
        second.update(first)
        assert first == second and len(second) == 2
        assert second.pop(b"a") == b"1" and second == {b"a": b"2"}
        assert first != second and first != {b"a": b"2"}


def test_a_codecs_exception_is_not_taken_for_a_missing_key_or_the_end(db):
    db[b"k"] = b"v"
    with db.write() as txn:
        table = txn.table(values=coppice.Codec(bytes, {}.__getitem__))
        for call in (table.pop, table.setdefault):
            with pytest.raises(KeyError):
                call(b"k", b"default")
        with pytest.raises(RuntimeError):
            list(txn.table(values=coppice.Codec(bytes, lambda _: next(iter(())))).values())
        with pytest.raises(TypeError, match="a codec is"):
            txn.table(values=re)
    assert db == {b"k": b"v"}


def test_json_is_refused_for_keys(db):
    for codec in (coppice.JSON, copy.deepcopy(coppice.JSON)):
        for txn in (db.read(), db.write()):
            with txn, pytest.raises(TypeError, match="for values"):
                txn.table(keys=codec)


def test_only_clear_erases_everything_and_an_empty_database_is_true(db):
    db[b"k"] = b"v"
    with db.write() as txn:
        for bounds in ({}, {"prefix": None}, {"prefix": b""}, {"start": None, "stop": None}):
            with pytest.raises(ValueError, match=r"clear\(\)"):
                txn.table().delete_range(**bounds)
        assert len(txn.table()) == 1
        txn.table().clear()
    assert db and len(db) == 0


def test_a_buffer_of_pointers_is_refused_however_it_is_described(db):
    def record(base, field, **more):
        return type("Record", (base,), {"_fields_": [("Oz", ctypes.c_int), ("P", field)], **more})()

    for pointer in (ctypes.c_void_p, ctypes.c_char_p, ctypes.c_wchar_p, ctypes.py_object,
                    ctypes.POINTER(ctypes.c_int), ctypes.CFUNCTYPE(None)):
        for buffer in (pointer(), (pointer * 2)(), memoryview(pointer()),
                       record(ctypes.Structure, pointer), record(ctypes.Union, pointer * 2),
                       record(ctypes.Structure, pointer, _pack_=1, _layout_="ms")):
            with pytest.raises(TypeError, match="plain data"):
                db[b"k"] = buffer
    for buffer in (record(ctypes.Structure, ctypes.c_int), record(ctypes.Union, ctypes.c_char),
                   numpy.ones(2, "complex64"), numpy.ones(2, "clongdouble")):
        db[b"k"] = buffer
        assert db[b"k"] == bytes(buffer)


def test_help_describes_every_option():
    for options in (coppice.Options, coppice.TableKind):
        shown = pydoc.plain(pydoc.render_doc(options))
        assert all(f"  {name}: " in shown for name in options.__annotations__)


def test_reports_are_whole(db):
    db[b"k"] = b"v"
    db.create_snapshot("s")
    report = db.verify()
    assert (report.tables, report.fault_count, report.unchecked_orders) == (1, 0, [])
    assert db.backup("copy.db") == coppice.BackupReport(1, 1, Path("copy.db").stat().st_size, 1)
    header = (SOURCE / "include/coppice/reports.hpp").read_text()
    struct = header[header.index("struct VerifyReport"):].split("};")[0]
    assert set(re.findall(r"^  std::\S+ (\w+)", struct, re.MULTILINE)) == set(vars(report))


def test_a_step_back_to_an_earlier_commit_is_reported():
    with coppice.open("live.db", durability="relaxed") as live:
        live[b"key"] = b"first"
        live.sync()
        live[b"key"] = b"second"
        Path("cut.db").write_bytes(Path("live.db").read_bytes().replace(b"second", bytes(6)))
    with pytest.warns(coppice.RecoveryWarning, match="cut.db") as caught:
        db = coppice.open("cut.db")
    assert caught[0].filename == __file__ and db[b"key"] == b"first"
    assert db.verify().recovery == db.recovery and db.recovery.fell_back


@pytest.mark.parametrize("begin", ["db.read()", "db.write()"])
def test_a_scan_keeps_no_copies_of_what_it_has_read(begin):
    run(f"""
        def resident():
            return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGESIZE")

        with db.write() as txn:
            keys = (bytes(500) + i.to_bytes(4) for i in range(100_000))
            txn.table("t", compress_prefixes=True).bulk_load((key, b"") for key in keys)
        with {begin} as txn:
            before = resident()
            assert all(key[500:] == i.to_bytes(4) for i, key in enumerate(txn.table("t")))
            assert resident() - before < 10 << 20
    """)


def test_a_bulk_load_is_all_or_none_and_may_reuse_a_buffer(db):
    def records():
        key = bytearray(4)
        for number in range(20_000):
            key[:] = number.to_bytes(4)
            yield key, bytes(500)

    with db.write() as txn:
        with pytest.raises(coppice.InvalidArgumentError):
            txn.table().bulk_load(record for _ in range(2) for record in records())
        assert not txn.table()
        txn.table().bulk_load(records())
    assert len(db) == 20_000 and db.get_many(db.keys()) == [bytes(500)] * 20_000
    db[bytes(4)] = b"first"
    assert db.get_many(key for key, _ in records())[0] == b"first"


def test_a_view_shares_the_files_memory_and_keeps_its_snapshot(db):
    db[b"k"] = b"\1" * 100_000
    first, second = (numpy.frombuffer(db.view(b"k"), dtype="uint8") for _ in range(2))
    assert first.ctypes.data == second.ctypes.data and not first.flags.writeable
    for _ in range(50):
        db[b"k"] = b"\2" * 100_000
    db.clear()
    db.compact()
    db.close()
    assert first.sum() == 100_000


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"map_size": 1}, TypeError, "not one of the options"),
        ({"durability": "fast"}, ValueError, "'relaxed'"),
        ({"page_size": -1}, TypeError, "page_size"),
        ({"page_size": 5000}, coppice.InvalidArgumentError, "page"),
        ({"create": False}, FileNotFoundError, "new.db"),
    ],
)
def test_a_bad_option_is_named(options, error, cause):
    with pytest.raises(error, match=cause):
        coppice.open("new.db", **options)


def test_each_failure_has_its_exception(db):
    db[b"k"] = b"v"
    db.create_snapshot("s")
    Path("text").write_text("no store" * 9999)
    small = coppice.open("small.db", size_limit=1 << 16)
    for error, call in [
        (coppice.NotAStoreError, lambda: coppice.open("text")),
        (coppice.NotFoundError, lambda: db.read().table("none")),
        (coppice.NotFoundError, lambda: db.read("none")),
        (coppice.AlreadyExistsError, lambda: db.create_snapshot("s")),
        (coppice.InvalidArgumentError, lambda: db.update({b"k" * 65_536: b""})),
        (coppice.ReadOnlyError, lambda: coppice.open("test.db", read_only=True).write()),
        (coppice.StoreFullError, lambda: small.update({b"k": bytes(1 << 20)})),
        (coppice.InUseError, lambda: coppice.open("test.db", exclusive=True)),
    ]:
        with pytest.raises(error):
            call()
    with pytest.raises(OSError) as raised:
        coppice.open("text/\udcff")
    assert raised.value.errno == errno.ENOTDIR


def test_the_exceptions_are_in_the_order_of_the_librarys_codes():
    header = (SOURCE / "include/coppice/error.hpp").read_text()
    codes = re.findall(r"^  (\w+)(?: = 1)?, +///<", header, re.MULTILINE)
    names = [code.title().replace("_", "") + "Error" for code in codes]
    names[names.index("StaleHandleError")] = "ClosedError"
    assert [kind.__name__ for kind in coppice._errors.BY_CODE] == names


def test_damage_is_raised_by_a_read_and_reported_by_verify():
    with coppice.open("db") as db:
        db[b"key"] = b"value"
    Path("db").write_bytes(Path("db").read_bytes().replace(b"keyvalue", b"keyvalve"))
    with coppice.open("db", read_only=True) as db:
        with pytest.raises(coppice.CorruptError):
            list(db.items())
        assert not db.verify() and "checksum" in db.verify().faults[0]


@pytest.mark.parametrize(
    "wrap", [memoryview, pickle.PickleBuffer, lambda x: pickle.PickleBuffer(memoryview(x))]
)
def test_a_view_of_a_union_with_a_pointer_is_refused(db, wrap):
    class Either(ctypes.Union):
        _fields_ = (("number", ctypes.c_long), ("address", ctypes.c_void_p))

    with pytest.raises(TypeError, match="plain data"):
        db[b"k"] = wrap(Either())
    db[b"k"] = wrap((ctypes.c_char * 2)(b"o", b"k"))
    assert db[b"k"] == b"ok"


def test_an_empty_start_alone_erases_nothing(db):
    with db.write() as txn:
        table = txn.table(keys=coppice.TEXT)
        table.update({"a": b"", "b": b""})
        with pytest.raises(coppice.InvalidArgumentError, match="clear"):
            table.delete_range("")
        assert table.delete_range("", "b") == table.delete_range("b") == 1
