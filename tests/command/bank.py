"""Replicates a bank while money moves, and kills both ends at random."""

import os
import random
import shlex
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from driver import COMMAND, PATIENCE, coppice, section, wait_until

WRITERS = 2
ACCOUNTS = 2000  # For each writer, in each table.
TABLES = ["checking", "savings"]
TOTAL = 100 * WRITERS * ACCOUNTS * len(TABLES)

Balances = dict[tuple[str, bytes], int]


def commit(balances: Balances) -> None:
    dump = [section([(key, b"%d" % amount) for (where, key), amount in balances.items()
                     if where == table], f"database={table}") for table in TABLES]
    coppice("load", "source", stdin=b"".join(dump))


def move_money(balances: Balances, rng: random.Random, done: threading.Event) -> None:
    accounts = list(balances)
    while not done.is_set():
        picked = rng.sample(accounts, 20)
        for payer, payee in zip(picked[::2], picked[1::2], strict=True):
            amount = rng.randrange(50)
            balances[payer] -= amount
            balances[payee] += amount
        commit({account: balances[account] for account in picked})


def audit(done: threading.Event) -> int:
    """Returns how many different states of the copy it has seen."""
    wait_until(lambda: os.path.exists("copy") or done.is_set())
    seen = set()
    while not done.is_set():
        dump = coppice("dump", "copy", "--print").text
        items = [line for line in dump.splitlines() if line.startswith(" ")]
        assert sum(map(int, items[1::2])) == TOTAL
        seen.add(hash(dump))
    return len(seen)


def running_receiver() -> int | None:
    """The process id of the last receiver, unless that has ended."""
    with suppress(OSError, ValueError):
        pid = int(Path("receiver.pid").read_text())
        if os.fsencode(Path("copy").absolute()) in Path(f"/proc/{pid}/cmdline").read_bytes():
            return pid
    return None


def replicate_and_kill(command: Sequence[str], rng: random.Random) -> None:
    with subprocess.Popen([COMMAND, "replicate", "source", "--", *command],
                          stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as source:
        try:
            wait_until(lambda: running_receiver() or source.poll() is not None)
            time.sleep(rng.uniform(0, rng.choice([0.02, 0.3])))
            assert source.poll() is None, source.communicate()[1]
            victims = rng.choice([["source"], ["receiver"], ["source", "receiver"]])
            if "receiver" in victims and (pid := running_receiver()):
                os.kill(pid, signal.SIGKILL)
            if "source" in victims:
                source.kill()
            assert source.wait(PATIENCE) in (4, -signal.SIGKILL)
        finally:
            source.kill()
    wait_until(lambda: not running_receiver())


def run_bank(shell: Sequence[str], kills: int, rng: random.Random) -> None:
    """`shell` runs the command line that follows it, on the copy's machine."""
    here = shlex.quote(os.getcwd())
    receive = f"echo $$ >{here}/receiver.pid; exec {shlex.quote(COMMAND)} receive {here}/copy"
    books = [{(table, b"%d-%04d" % (writer, i)): 100 for table in TABLES for i in range(ACCOUNTS)}
             for writer in range(WRITERS)]
    commit({account: amount for book in books for account, amount in book.items()})

    done = threading.Event()
    with ThreadPoolExecutor(WRITERS + 1) as pool:
        writers = [pool.submit(move_money, book, random.Random(rng.random()), done)
                   for book in books]
        auditor = pool.submit(audit, done)
        try:
            for _ in range(kills):
                replicate_and_kill([*shell, receive], rng)
        finally:
            done.set()
        for writer in writers:
            writer.result()
        assert auditor.result() > 1

    coppice("replicate", "source", "--once", "--", *shell, receive)
    assert coppice("dump", "copy").out == coppice("dump", "source").out
    coppice("verify", "copy")
