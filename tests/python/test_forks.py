"""What a forked child keeps of its parent's views, transactions and waits."""

import os

import pytest
from scripts import outcome_of, run

FORKING = """
    VALUE = b"x" * 3_000_000
    db[b"large"] = VALUE

    def fork(work):
        '''Returns a function that lets the child do its work, and checks that it succeeds.'''
        if (child := os.fork()) == 0:
            signal.sigwait([signal.SIGUSR1])
            work()
            os._exit(0)

        def finish():
            os.kill(child, signal.SIGUSR1)
            assert os.waitpid(child, 0)[1] == 0

        return finish

    def expect(view):
        assert view == VALUE

    def reuse_and_cut(db):
        for letter in b"abcdef":
            db[b"large"] = bytes([letter]) * len(VALUE)
            db.sync()
        db.clear()
        return db.compact().bytes_after

    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
"""


def test_a_child_keeps_its_views_but_not_its_transactions():
    run(FORKING, """
        view, txn, watcher = db.view(b"large"), db.write(), db.watch()
        txn.table()[b"k"] = b"v"

        def work():
            expect(view)
            for call in (txn.commit, watcher.wait):
                try:
                    call()
                    sys.exit("it has not ended")
                except coppice.ClosedError:
                    pass
            db[b"child"] = b""
            db.close()
            expect(view)

        finish = fork(work)
        txn.abort()
        del view, watcher
        reuse_and_cut(db)
        finish()
        assert list(db) == [b"child"] and reuse_and_cut(db) < 100_000
    """)


def test_nothing_is_copied_and_the_pin_goes_with_the_childs_last_view():
    run(FORKING, """
        import numpy
        views = [numpy.frombuffer(db.view(b"large"), "uint8")]

        def work():
            for line in open("/proc/self/maps"):
                first, end = (int(part, 16) for part in line.split()[0].split("-"))
                assert not first <= views[0].ctypes.data < end or "own.db" in line
            assert reuse_and_cut(db) > len(VALUE)
            views.clear()
            assert reuse_and_cut(db) < 100_000

        finish = fork(work)
        views.clear()
        finish()
    """)


def test_a_view_that_is_made_after_pythons_own_fork_hooks_is_kept():
    run(FORKING, """
        finish = fork(lambda: expect(views[0]))
        views.clear()
        reuse_and_cut(db)
        finish()
    """, prelude="""import os, signal
views = []
os.register_at_fork(before=lambda: views.append(db.view(b"large")))
import coppice
db = coppice.open("own.db", durability="relaxed")
""")


def test_a_grandchild_keeps_its_views_when_the_child_has_dropped_them():
    run(FORKING, """
        views = [db.view(b"large")]

        def work():
            db[b"large"] = VALUE
            views.append(db.view(b"large"))
            finish = fork(lambda: [expect(view) for view in views])
            views.clear()
            reuse_and_cut(db)
            finish()

        finish = fork(work)
        views.clear()
        finish()
    """)


@pytest.mark.parametrize("handle", ["", "read_only=True", "exclusive=True"])
def test_a_view_outlives_its_database_in_a_child(handle):
    run(FORKING, f"""
        db.close()
        with coppice.open("own.db", {handle}) as db:
            view = db.view(b"large")
        if os.fork() == 0:
            finish = fork(lambda: expect(view))
            del view
            finish()
            os._exit(0)
        assert os.wait()[1] == 0
        finish = fork(lambda: expect(view))
        del view
        reuse_and_cut(coppice.open("own.db", durability="relaxed"))
        finish()
    """)


def test_views_are_kept_when_no_descriptor_is_left():
    run(FORKING, """
        import resource
        limits = resource.getrlimit(resource.RLIMIT_NOFILE)
        views = [db.view(b"large")]
        resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
        finishes = [fork(lambda: expect(views[0]))]
        db[b"large"] = VALUE
        views.append(db.view(b"large"))
        finishes.append(fork(lambda: [expect(view) for view in views]))
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        views.clear()
        reuse_and_cut(db)
        [finish() for finish in finishes]
        assert reuse_and_cut(db) < 100_000
    """)


def test_a_signal_handler_may_fork_during_a_wait():
    run("""
        parent, txn = os.getpid(), db.write()
        signal.signal(signal.SIGALRM, lambda *_: os.fork() and txn.abort())
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        try:
            db.write(timeout=60).abort()
            assert os.getpid() == parent and os.wait()[1] == 0
        except coppice.ClosedError:
            assert os.getpid() != parent
            db[b"child"] = b""
    """)


@pytest.mark.skipif(os.geteuid() != 0, reason="it changes its user")
def test_a_process_that_can_no_longer_open_the_store_still_gets_views():
    run(FORKING, """
        os.chmod("own.db", 0o600)
        os.seteuid(65534)
        view = db.view(b"large")
        finish = fork(lambda: expect(view))
        del view
        os.seteuid(0)
        reuse_and_cut(db)
        finish()
    """)


# The store is opened again on overlayfs, in a mount that only this process sees.
ON_OVERLAY = """
    import ctypes
    libc = ctypes.CDLL(None)
    NEW_MOUNTS, ALL_PRIVATE = 0x20000, 0x44000
    assert libc.unshare(NEW_MOUNTS) == libc.mount(None, b"/", None, ALL_PRIVATE, None) == 0
    os.mkdir("layers")
    assert libc.mount(b"test", b"layers", b"tmpfs", 0, None) == 0
    os.chdir("layers")
    for name in ("image", "upper", "work", "merged"):
        os.mkdir(name)
    layers = b"lowerdir=image,upperdir=upper,workdir=work"
    assert libc.mount(b"test", b"merged", b"overlay", 0, layers) == 0
    os.chdir("merged")
    db = coppice.open("own.db", durability="relaxed")
"""


@pytest.fixture(params=["here", "on overlayfs"])
def place(request):
    if request.param == "here":
        return ""
    if outcome_of(ON_OVERLAY)[0] != 0:
        pytest.skip("this user cannot mount overlayfs")
    os.rmdir("layers")
    return ON_OVERLAY


@pytest.mark.parametrize("forks_again", [False, True])
def test_a_daemon_that_closes_every_descriptor_keeps_its_views_and_new_files(place, forks_again):
    run(place, FORKING, f"""
        views = [db.view(b"large")]

        def close_all_and_reopen():
            os.closerange(3, 1 << 20)
            return coppice.open("own.db", durability="relaxed")

        def check_view(own):
            assert reuse_and_cut(own) > len(VALUE)
            expect(views[0])

        def work():
            own = close_all_and_reopen()
            files = [os.open(os.devnull, os.O_RDONLY) for _ in range(30)]
            if {forks_again}:
                finish = fork(lambda: check_view(close_all_and_reopen()))
                views.clear()
                finish()
            else:
                check_view(own)
                views.clear()
            assert reuse_and_cut(own) < 100_000
            [os.close(file) for file in files]

        finish = fork(work)
        views.clear()
        finish()
    """)
