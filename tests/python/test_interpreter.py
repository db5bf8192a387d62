"""Imports, exits and the GIL."""

import os
import resource
import sysconfig
from pathlib import Path

import coppice
import pytest
from scripts import finish, run


def test_a_second_import_is_refused_and_the_first_goes_on():
    run("""
        for name in [name for name in sys.modules if name.startswith("coppice")]:
            del sys.modules[name]
        gc.collect()
        try:
            import coppice as second
            sys.exit("it was imported")
        except ImportError as error:
            assert "only once" in str(error)
        try:
            db.read().table("absent")
        except coppice.NotFoundError:
            db[b"k"] = bytearray(b"v")
    """)


@pytest.mark.parametrize("first", ["", "import coppice"])
def test_a_sub_interpreter_is_refused_and_the_main_one_is_not(first):
    pytest.importorskip("_testcapi")
    run(f"""
        import _testcapi
        {first}
        quiet = "import warnings; warnings.simplefilter('ignore')\\n"
        script = "try: import coppice; 1 / 0\\nexcept ImportError as e: assert 'main' in str(e)"
        assert _testcapi.run_in_subinterp(quiet + script) == 0
        import coppice
        coppice.open("db")[b"k"] = b"v"
    """, prelude="")


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="it always has a GIL")
def test_an_interpreter_without_the_gil_is_refused():
    assert "ImportError: coppice needs the GIL" in finish("-X", "gil=0", "-c", "import coppice")[1]


def test_the_interpreter_may_exit_with_anything_open():
    run("""
        watcher, view, iterator = db.watch(), db.view(b"000001"), iter(db)
        empty = coppice.open("other.db", durability="relaxed")
        before = empty.read()
        empty.update(db)
        txn = db.write()
        txn.table().clear()
        cycle = [txn, txn.savepoint(), db]
        cycle.append(cycle)

        def for_ever(call):
            while True:
                call()

        for call in (db.write, watcher.wait, db.verify, lambda: db.wait_for_commit(0),
                     lambda: txn.table().put(b"large", bytes(1 << 20)),
                     lambda: coppice.diff(before, empty.read())):
            threading.Thread(target=for_ever, args=[call], daemon=True).start()
        time.sleep(0.05)
    """)
    assert len(coppice.open("own.db")) == 5000


def test_a_backup_that_the_exit_cuts_short_leaves_nothing():
    run("""
        db.update((b"%d" % i, bytes(1 << 20)) for i in range(100))
        os.mkdir("copies")
        threading.Thread(target=db.backup, args=["copies/copy.db"], daemon=True).start()
        while not os.listdir("copies"):
            pass
    """)
    assert os.listdir("copies") in ([], ["copy.db"])


# With forced switches off, the second thread runs only when a call gives up the GIL.
TICKING = """
    sys.setswitchinterval(1000)
    ticks = 0

    def tick():
        global ticks
        while True:
            time.sleep(1e-4)
            ticks += 1

    def gives_way(read):
        before = ticks
        read()
        return ticks != before

    threading.Thread(target=tick, daemon=True).start()
"""


def test_other_threads_run_beside_a_long_read_but_not_beside_a_short_one():
    run(TICKING, """
        db[b"large"] = bytes(32 << 20)
        table = db.read().table()
        for read in (db.get, table.get, lambda key: table.get_many([key]),
                     lambda key: list(table.values(key))):
            assert any(gives_way(lambda: read(b"large")) for _ in range(50))
        table = coppice.open("own.db").read().table()
        assert not gives_way(lambda: [table[key] for key in table.keys(stop=b"large")])
    """)


def test_other_threads_run_beside_a_loop_in_c_over_many_short_reads():
    # A thread that has asked for the GIL gets it at the next release, however brief that is.
    run("""
        from itertools import chain, islice
        sys.setswitchinterval(1e-4)
        ticks = []

        def tick():
            while True:
                time.sleep(1e-4)
                ticks.append(None)

        def gives_way(records):
            count = [map(len, [ticks]) for _ in range(2)]
            before, after = list(chain(count[0], islice(records, 1 << 30, None), count[1]))
            return after != before

        threading.Thread(target=tick, daemon=True).start()
        with db.write() as txn:
            txn.table("many").bulk_load((i.to_bytes(4), b"") for i in range(300_000))
            txn.table("long").bulk_load((i.to_bytes(4), bytes(50_000)) for i in range(1400))
        for records in (db.read().table("many"), db.read().table("long").values()):
            gives_way(records)
            assert any(gives_way(records) for _ in range(50))
        assert not gives_way(range(5_000_000))
    """)


@pytest.fixture
def disk():
    Path("probe").write_bytes(bytes(4096))
    with open("probe") as probe:
        os.fsync(probe.fileno())
        os.posix_fadvise(probe.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        before = resource.getrusage(resource.RUSAGE_SELF).ru_inblock
        probe.read()
    if resource.getrusage(resource.RUSAGE_SELF).ru_inblock == before:
        pytest.skip("this file system keeps files in memory")


def test_other_threads_run_while_small_records_come_from_the_disk(disk):
    run(TICKING, """
        keys = list(db)
        db.close()

        def is_kind_when_cold(read):
            with open("own.db") as file:
                os.fsync(file.fileno())
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            with coppice.open("own.db", access="random") as cold:
                table = cold.read().table()
                return gives_way(lambda: read(table))

        for read in (lambda t: [t[key] for key in keys], lambda t: [key in t for key in keys],
                     lambda t: t.get_many(keys[::2]), lambda t: [key for key in t]):
            assert any(is_kind_when_cold(read) for _ in range(20))
    """)


def test_other_threads_run_while_checked_pages_come_from_the_disk_again(disk):
    run(TICKING, """
        import ctypes, mmap
        keys = list(db)
        reads = [lambda t: [t[key] for key in keys], lambda t: t.get_many(keys[::2]),
                 lambda t: [key for key in t], lambda t: [t[key] for key in keys[::50]]]
        tables = []
        for number, read in enumerate(reads * 4):
            other = coppice.open(f"{number}.db", access="random")
            other.update(db if read is not reads[-1] else dict.fromkeys(keys[::50], bytes(9000)))
            tables.append((read, table := other.read().table()))
            [table[keys[0]] for _ in range(10)]
            if read is not reads[0]:  # Its pages stay as their handle has built them.
                read(table)

        for line in open("/proc/self/maps"):
            if line.endswith(".db\\n"):
                first, end = (int(part, 16) for part in line.split()[0].split("-"))
                ctypes.CDLL(None).madvise(ctypes.c_void_p(first), ctypes.c_size_t(end - first),
                                          mmap.MADV_DONTNEED)
        for number in range(len(tables)):
            with open(f"{number}.db") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        time.sleep(0.02)
        kind = [gives_way(lambda: read(table)) for read, table in tables]
        assert all(any(kind[first :: len(reads)]) for first in range(len(reads))), kind

        time.sleep(1.1)
        assert not gives_way(lambda: [read(table) for read, table in tables])
    """)


@pytest.mark.skipif(os.geteuid() != 0, reason="it changes its user")
def test_a_pause_makes_pages_unknown_if_the_kernel_does_not_tell_what_is_in_memory():
    run(TICKING, """
        keys = list(db)
        db.close()
        os.chmod("own.db", 0o644)
        handles = [coppice.open("own.db", immutable=True) for _ in range(100)]
        os.seteuid(65534)
        tables = [handle.read().table() for handle in handles]

        def read():
            [table[key] for table in tables for key in keys[::20]]

        read(), read()
        assert not gives_way(read)
        time.sleep(5.1)
        assert gives_way(read)
    """)


@pytest.mark.parametrize("compresses", [False, True])
def test_threads_may_share_an_iterator_or_a_snapshot_that_gives_up_the_gil(compresses):
    run(f"""
        from concurrent.futures import ThreadPoolExecutor
        records = [(b"a long shared prefix %05d" % i, bytes(300_000 * (i % 20 == 0)))
                   for i in range(2000)]
        with db.write() as txn:
            txn.table("t", compress_prefixes={compresses}).update(records)
        table = coppice.open("own.db").read().table("t")
        with ThreadPoolExecutor(4) as pool:
            assert sorted(sum(pool.map(list, [iter(table.items())] * 4), [])) == records
            assert all(pool.map(lambda _: list(table.items()) == records, range(8)))
    """)
