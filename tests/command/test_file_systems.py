"""Making and opening files where a file system or a folder lacks something."""

import fcntl
import os
import signal
from pathlib import Path

import pytest
from driver import (
    COMMAND,
    coppice,
    files,
    make_sources,
    records_of,
    run,
    start,
    status_on_sources,
    wait_until,
)
from sandbox import NO_CHMOD, coppice_without

OUTPUTS = ["dump db -o", "view db -o", "backup db --since s --snapshot s"]
STORES = ["put {} k v", "load {} text", "import real {}", "backup db {}", "salvage db {}"]
MAKERS = [f"{words} {{}}" for words in OUTPUTS]

# Where plain renames go through renameat2, as on AArch64, that call cannot be refused as a whole.
BARE = {"link": "EPERM", "linkat": "EPERM", "fsync": "ENOTSUP", **NO_CHMOD}
if os.uname().machine == "x86_64":
    BARE["renameat2"] = "EINVAL"


@pytest.fixture(autouse=True)
def sources(empty_folder: None) -> None:
    make_sources()
    Path("text").write_text('{"key": "k", "value": "v"}')
    os.mkdir("folder")


@pytest.mark.parametrize("words", MAKERS + STORES)
def test_a_file_needs_no_special_rename_link_sync_or_chmod(words: str) -> None:
    coppice_without(BARE, *words.format("folder/out").split(), status=status_on_sources(words))
    assert set(os.listdir("folder")) - {"out-lock"} == {"out"}
    assert os.path.getsize("folder/out") > 0


SHOW_ORDER = b"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>
int fsync(int descriptor) {
  struct stat status;
  fstat(descriptor, &status);
  write(2, S_ISDIR(status.st_mode) ? "D" : "F", 1);
  return syscall(SYS_fsync, descriptor);
}
int fdatasync(int descriptor) { return fsync(descriptor); }
long syscall(long number, ...) {
  long a[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; ++i) a[i] = va_arg(list, long);
  if (number == SYS_renameat2) write(2, "R", 1);
  long (*real)(long, ...) = dlsym(RTLD_NEXT, "syscall");
  return real(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
int rename(const char* from, const char* to) {
  return syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0);
}
"""


@pytest.mark.parametrize(
    "words",
    [*MAKERS, *STORES, "dump db -o {}.gz", "dump db --force -o text", "backup db text --force"],
)
def test_a_file_is_synced_before_its_rename_and_its_folder_after(
    words: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    run("cc", "-x", "c", "-", "-shared", "-fPIC", "-o", "order.so", stdin=SHOW_ORDER)
    monkeypatch.setenv("LD_PRELOAD", os.path.abspath("order.so"))
    calls = coppice(*words.format("out").split(), status=status_on_sources(words)).err
    assert calls.partition("coppice: ")[0].endswith("FRD")


def test_a_failed_sync_is_still_an_error() -> None:
    assert "sync" in coppice_without({"fsync": "EIO"}, "dump", "db", "-o", "out", status=4).err


@pytest.mark.parametrize("words", [*MAKERS, *STORES, "dump db --force -o {}"])
def test_a_folder_need_not_be_readable(words: str) -> None:
    powerless = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    os.chmod("folder", 0o300)
    run(*(powerless if os.geteuid() == 0 else []), COMMAND, *words.format("folder/out").split(),
        status=status_on_sources(words))  # fmt: skip
    os.chmod("folder", 0o700)
    assert set(os.listdir("folder")) - {"out-lock"} == {"out"}


@pytest.mark.parametrize("words", MAKERS + STORES)
def test_a_dangling_link_gets_its_target(words: str) -> None:
    os.symlink("folder/second", "first")
    os.symlink("out", "folder/second")
    coppice(*words.format("first").split(), status=status_on_sources(words))
    assert os.path.islink("first") and os.path.islink("folder/second")
    assert os.path.getsize("folder/out") > 0


@pytest.mark.parametrize("words", STORES[:3])
def test_a_folder_may_hold_a_dangling_link_as_its_store(words: str) -> None:
    os.symlink("../elsewhere", "folder/data.mdb")
    coppice(*words.format("folder").split())
    assert records_of("elsewhere") == [(b"k", b"v")]


@pytest.mark.parametrize(("target", "cause"), [("link", "levels"), ("no/such", "No such")])
def test_a_link_that_leads_nowhere_is_named(target: str, cause: str) -> None:
    os.symlink(target, "link")
    refusal = coppice("put", "link", "k", "v", status=4).err
    assert "link: cannot create" in refusal and cause in refusal
    assert files() == {"db", "real", "text", "folder", "link"}


@pytest.mark.parametrize("words", ["import real out", "load out text"])
def test_the_command_waits_for_a_lease_to_be_given_up(words: str) -> None:
    leased = "real" if "real" in words else "text"
    before = signal.signal(signal.SIGIO, signal.SIG_IGN)
    with open(leased, "rb") as file:
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        process = start(*words.split())
        wait_until(lambda: fcntl.fcntl(file, fcntl.F_GETLEASE) != fcntl.F_WRLCK)
    signal.signal(signal.SIGIO, before)
    assert process.communicate()[1] == b""
    assert records_of("out") == [(b"k", b"v")]


def test_import_does_not_wait_for_a_pipe() -> None:
    os.mkfifo("pipe")
    assert "not an LMDB file" in coppice("import", "pipe", "out", status=3).err


LOOK_LIKE_9P = b"""
#include <sys/syscall.h>
#include <unistd.h>
int fstatfs(int descriptor, long* status) {
  const int result = syscall(SYS_fstatfs, descriptor, status);
  *status = 0x01021997;
  return result;
}
int fstatfs64(int descriptor, long* status) { return fstatfs(descriptor, status); }
"""


def test_assume_local_opens_a_store_that_looks_remote(monkeypatch: pytest.MonkeyPatch) -> None:
    coppice("backup", "db", "copy", "--snapshot", "s")
    coppice("backup", "db", "increment", "--since", "s", "--snapshot", "s")
    run("cc", "-x", "c", "-", "-shared", "-fPIC", "-o", "9p.so", stdin=LOOK_LIKE_9P)
    monkeypatch.setenv("LD_PRELOAD", os.path.abspath("9p.so"))
    for words in ["get db k", "scan db", "tables db", "stat db", "page db 0", "view db", "dump db",
                  "readers db", "diff db s", "snapshot list db", "snapshot drop db s", "verify db",
                  "backup db out", "restore copy increment", "compact db", "put db k v", "del db k",
                  "load db text", "import real db"]:  # fmt: skip
        assert "9P" in coppice(*words.split(), status=4).err
        coppice(*words.split(), "--assume-local")
    monkeypatch.setenv("COPPICE_ASSUME_LOCAL", "1")
    coppice("put", "db", "k", "v")
    coppice("get", "db", "k")
