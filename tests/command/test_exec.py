"""What `exec` hands to the program that it runs."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from driver import BUILD, COMMAND, REPLACEMENT, coppice, needs_preloading, needs_replacement, run

pytestmark = needs_replacement


def test_exec_puts_the_replacement_first_and_passes_everything_on(
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    monkeypatch.setenv("LD_LIBRARY_PATH", "/theirs")
    script = 'echo "$LD_LIBRARY_PATH" "$@"; exit 7'
    shown = coppice("exec", "--", "sh", "-c", script, "sh", "--help", "--", status=7).text
    assert shown == f"{REPLACEMENT.parent}:/theirs --help --\n"
    coppice("exec", "--", "./missing", status=4)
    coppice("exec", status=2)


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("", "||"),
        ("--lmdb-version 0.9.31", "0.9.31||"),
        ("--lmdb-version=1.0.0 --trust-large-values --", "1.0.0|1|"),
        pytest.param("--preload", f"||{REPLACEMENT}", marks=needs_preloading),
    ],
)
def test_options_end_at_the_program_and_set_their_variables(options: str, shown: str) -> None:
    script = 'echo "$COPPICE_LMDB_VERSION|$COPPICE_TRUST_LARGE_VALUES|$LD_PRELOAD" "$@"'
    result = coppice("exec", *options.split(), "sh", "-c", script, "sh", "--preload", "--table=")
    assert result.text == f"{shown} --preload --table=\n"


def test_durability_sets_its_variable_and_refuses_a_weaker_mode() -> None:
    script = 'echo "$COPPICE_DURABILITY"'
    assert coppice("exec", "--durability", "grouped", "sh", "-c", script).text == "grouped\n"
    assert "full or grouped" in coppice("exec", "--durability", "relaxed", "true", status=2).err


CLIENT = b"""
#include <lmdb.h>
int main(int argc, char** argv) {
  MDB_env* env;
  return mdb_env_create(&env) || mdb_env_open(env, argv[1], MDB_NOSUBDIR, 0600);
}
"""


@needs_preloading
def test_preload_reaches_a_program_that_finds_lmdb_by_rpath() -> None:
    folder = os.path.dirname(run("cc", "-print-file-name=liblmdb.so.0").text)
    rpath = f"-Wl,--disable-new-dtags,-rpath,{folder}"
    run("cc", "-x", "c", "-", "-o", "client", "-llmdb", rpath, stdin=CLIENT)
    coppice("exec", "./client", "real")
    assert "LMDB" in coppice("verify", "real", status=3).err
    coppice("exec", "--preload", "./client", "ours")
    coppice("verify", "ours")


@needs_preloading
def test_preload_keeps_what_was_preloaded(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("LD_PRELOAD", "libm.so.6")
    shown = coppice("exec", "--preload", "printenv", "LD_PRELOAD").text
    assert shown == f"{REPLACEMENT}:libm.so.6\n"


@pytest.mark.parametrize("version", ["", "0.9", "0.9.", "0.9.31.1", "0.9.x", "0.-9.1", "0.9.99999"])
def test_a_version_has_three_numbers(version: str) -> None:
    assert "MAJOR.MINOR.PATCH" in coppice("exec", "--lmdb-version", version, "true", status=2).err


@pytest.mark.parametrize(
    ("folder", "variable"), [("a b", "LD_PRELOAD"), ("a;b", "LD_LIBRARY_PATH"), ("$LIB", "LD_LIB")]
)
def test_a_path_that_the_linker_would_misread_is_refused(
    folder: str, variable: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("LD_LIBRARY_PATH", str(BUILD / "lib"))
    os.makedirs(f"{folder}/tools/coppice")
    os.symlink(BUILD / "lib", f"{folder}/lib")
    moved = shutil.copy(COMMAND, f"{folder}/tools/coppice")
    assert f"cannot go in {variable}" in run(moved, "exec", "--preload", "true", status=4).err


LAUNCH = """
import os, signal, sys
for number in (signal.SIGPIPE, signal.SIGXFSZ, signal.SIGHUP):
    signal.signal(number, getattr(signal, sys.argv[1]))
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE, signal.SIGUSR1])
os.close(0)
os.close(2)
os.execvp(sys.argv[2], sys.argv[2:])
"""


@pytest.mark.parametrize("action", ["SIG_IGN", "SIG_DFL"])
@pytest.mark.parametrize("probe", ["grep -E ^Sig(Ign|Blk) /proc/self/status", "ls /proc/self/fd"])
def test_the_program_inherits_signals_and_closed_streams(action: str, probe: str) -> None:
    launch = [sys.executable, "-c", LAUNCH, action]
    assert run(*launch, COMMAND, "exec", *probe.split()).text == run(*launch, *probe.split()).text


WATCHING_CLIENT = b"""
#include <lmdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>
static MDB_env* env;
static size_t seen_in_sync;
int fdatasync(int descriptor) {
  MDB_envinfo info;
  if (env && !mdb_env_info(env, &info)) seen_in_sync = info.me_last_txnid;
  return syscall(SYS_fdatasync, descriptor);
}
int main(int argc, char** argv) {
  MDB_env* opened; MDB_txn* txn; MDB_dbi dbi; MDB_val key = {1, "k"};
  mdb_env_create(&opened);
  if (mdb_env_open(opened, argv[1], MDB_NOSUBDIR | atoi(argv[2]), 0600)) return 3;
  env = opened;
  for (int i = 0; i < 40; ++i) {
    if (mdb_txn_begin(env, 0, 0, &txn) || mdb_dbi_open(txn, 0, 0, &dbi) ||
        mdb_put(txn, dbi, &key, &key, 0) || mdb_txn_commit(txn)) return 1;
  }
  printf("%zu\\n", seen_in_sync);
  FILE* maps = fopen("/proc/self/maps", "r");
  for (int c; (c = getc(maps)) != EOF;) putchar(c);
}
"""


@needs_preloading
def test_grouped_commits_are_published_before_their_sync(monkeypatch: pytest.MonkeyPatch) -> None:
    run("cc", "-x", "c", "-", "-rdynamic", "-o", "client", "-llmdb", stdin=WATCHING_CLIENT)
    for mode, seen in ("full", "39"), ("grouped", "40"):
        assert coppice("exec", "--durability", mode, "./client", mode, "0").text.split()[0] == seen
    monkeypatch.setenv("COPPICE_DURABILITY", "sometimes")
    coppice("exec", "./client", "other", "0", status=3)


@needs_preloading
def test_writemap_turns_mapped_writes_on() -> None:
    run("cc", "-x", "c", "-", "-o", "client", "-llmdb", stdin=WATCHING_CLIENT)
    no_sync, write_map = 0x10000, 0x80000
    has_keys = " ospke " in Path("/proc/cpuinfo").read_text()
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for flags in no_sync, no_sync | write_map:
            maps = coppice("exec", "./client", f"{folder}/db", str(flags)).text.splitlines()
            is_mapped = any(" rw-s " in line and line.endswith("/db") for line in maps)
            # With a protection key they may be on anyway.
            assert is_mapped == (flags != no_sync) or (is_mapped and has_keys)


def test_bounded_growth_is_set_only_on_request() -> None:
    show = ["--", "sh", "-c", 'printf %s "$COPPICE_BOUNDED_GROWTH"']
    assert coppice("exec", *show).text == ""
    assert coppice("exec", "--bounded-growth", *show).text == "1"
