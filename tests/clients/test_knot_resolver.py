"""Knot Resolver's cache is a store whose size it limits, and which it empties when that is full."""

import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from tempfile import mkdtemp

from harness import TIMEOUT_SECONDS, Side, compare, wait_until
from zones import PORT, dig, status, zone

UPSTREAM_PORT = 5301
MIB = 1 << 20
TEXT = " ".join(f'"{letter * 250}"' for letter in "abcd")

# The resolver asks the upstream server alone. The modules that make queries of their own are
# unloaded, and naming loopback as the root server keeps the real root hints from being read.
CONFIG = f"""log_target('stderr')
trust_anchors.remove('.')
for _, name in ipairs({{'ta_update', 'ta_signal_query', 'priming', 'detect_time_skew',
                       'detect_time_jump', 'watchdog'}}) do
  modules.unload(name)
end
modules.load('hints')
hints.root({{['ns.example.'] = '127.0.0.1'}})
policy.add(policy.all(policy.STUB('127.0.0.1@{UPSTREAM_PORT}')))
net.ipv6 = false
net.listen('/run/kresd.sock', nil, {{kind = 'control'}})
net.listen('127.0.0.1', {PORT})
cache.open(2 * MB, 'lmdb://.')
"""


@contextmanager
def upstream(hosts: int) -> Iterator[None]:
    """Serves the zone `example`. It is not under test, so it always runs on LMDB."""
    side = Side(Path(mkdtemp(dir=".")).resolve() / "upstream")
    side.write("example.zone", zone("example", hosts) + f"*.load TXT {TEXT}\n")
    side.write("knot.conf", f"server:\n  listen: 127.0.0.1@{UPSTREAM_PORT}\n  rundir: /run\n"
                            f"database:\n  storage: {side.folder}\n"
                            f"zone:\n  - domain: example\n    storage: {side.folder}\n")
    with side.serve("knotd", "-c", "knot.conf", port=UPSTREAM_PORT):
        wait_until(lambda: "127" in side.call("kdig", "@127.0.0.1", "-p", str(UPSTREAM_PORT),
                                              "+short", "ns.example"))
        yield


def kresd(side: Side) -> AbstractContextManager[None]:
    side.write("kresd.conf", CONFIG)
    return side.serve("kresd", "--noninteractive", "--config", "kresd.conf", ".", port=PORT)


def evaluate(side: Side, lua: str) -> str:
    with socket.socket(socket.AF_UNIX) as control:
        control.settimeout(TIMEOUT_SECONDS)
        control.connect("/run/kresd.sock")
        control.sendall(f"{lua}\n".encode())
        return side.note(control.makefile().readline().strip("> \n"))


def test_answers_stay_cached_over_a_restart_until_they_are_cleared() -> None:
    names = [f"h{n}.example" for n in range(300)]

    def scenario(side: Side) -> None:
        with upstream(300), kresd(side):
            answers = dig(side, *names)
            assert len(set(answers.split())) == 300
        # The upstream server has lost its hosts, so only the cache knows them.
        with upstream(0), kresd(side):
            assert dig(side, *names) == answers
            assert int(evaluate(side, "cache.count()")) >= 300
            assert evaluate(side, "cache.clear('h7.example.', true).count") == "1"
            assert [status(side, name) for name in names[7:9]] == ["NXDOMAIN", "NOERROR"]
            assert int(evaluate(side, "cache.clear('example.', false, nil, 1000).count")) >= 299
            assert status(side, names[8]) == "NXDOMAIN"

    compare(scenario, leaves=["data.mdb"])


def test_a_cache_of_2_mib_stays_near_that_size_under_load() -> None:
    def scenario(side: Side) -> None:
        largest = 0
        with upstream(1), kresd(side):
            # The answers come to four times the size of the cache.
            for batch in range(16):
                answers = dig(side, "+edns", "-t", "TXT",
                              *(f"n{batch}-{n}.load.example" for n in range(500)))
                assert answers.count(TEXT) == 500
                largest = max(largest, (side.folder / "data.mdb").stat().st_size)
            assert dig(side, "h0.example") == "127.1.0.0\n"
        assert MIB < largest <= 2.25 * MIB

    compare(scenario, leaves=["data.mdb"])
