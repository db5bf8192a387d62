"""Runs what could crash or hang in an interpreter of its own, with a store open as `db`."""

import contextlib
import os
import signal
import subprocess
import sys
import textwrap

# A free-threaded build says that it turns the GIL on for the package.
PYTHON = [sys.executable, "-B", "-W", "ignore:The global interpreter lock"]
PRELUDE = """import coppice, gc, os, signal, sys, threading, time, warnings
warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
db = coppice.open("own.db", durability="relaxed")
db.update((b"%06d" % i, bytes(100)) for i in range(5000))
"""


def finish(*arguments):
    """Returns the status and the standard error. No child of the interpreter outlives it."""
    with open("stderr", "w+") as errors:
        process = subprocess.Popen([*PYTHON, *arguments], stderr=errors, start_new_session=True)
        try:
            process.wait(120)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        errors.seek(0)
        return process.returncode, errors.read()


def outcome_of(*parts, prelude=PRELUDE):
    return finish("-c", prelude + "".join(map(textwrap.dedent, parts)))


def run(*parts, prelude=PRELUDE):
    status, errors = outcome_of(*parts, prelude=prelude)
    assert (status, errors) == (0, ""), f"status {status}\n{errors}"
