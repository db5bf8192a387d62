"""A file made from a store lets in nobody whom the store shuts out."""

import errno
import os
import stat
import struct
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest
from driver import COMMAND, coppice, make_sources, records_of, run, status_on_sources
from sandbox import NO_CHMOD, NO_CHOWN, coppice_without

OUTPUTS = ["dump db -o out", "view db -o out", "backup db out --since s --snapshot s"]
MAKERS = [*OUTPUTS, "import real out"]
REPLACERS = [*OUTPUTS, "backup db out", "salvage db out"]
GROUP, OTHER_GROUP, USER = 4100, 4200, 4001
# Each is a user and a group.
VISITORS = [(user, group) for user in (USER, 4002) for group in (GROUP, OTHER_GROUP, 0, 4300)]

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="acts as other users")


@pytest.fixture(autouse=True)
def sources(empty_folder: None) -> Iterator[None]:
    before = os.umask(0o022)
    make_sources()
    yield
    os.umask(before)


def set_modes(mode: int) -> None:
    for source in "db", "real":
        os.chmod(source, mode)


def mode_of(path: str) -> int:
    return stat.S_IMODE(os.stat(path).st_mode)


def set_acl(path: str, text: str, kind: str = "access") -> None:
    """`text` lists the entries after the owner's in their order, such as "u:7:4 g::0 m::4 o::0"."""
    tags = {"u": 1, "u+": 2, "g": 4, "g+": 8, "m": 16, "o": 32}
    acl = struct.pack("<I", 2)
    for entry in ["u::6", *text.split()]:
        tag, who, bits = entry.split(":")
        acl += struct.pack("<HHi", tags[tag + "+" * bool(who)], int(bits), int(who or -1))
    try:
        os.setxattr(path, f"system.posix_acl_{kind}", acl)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        pytest.skip("the file system has no ACLs")


def readers_of(path: str) -> set[tuple[int, int]]:
    def may_read(user: int, group: int) -> bool:
        return subprocess.call(["test", "-r", path], user=user, group=group, extra_groups=[]) == 0

    return {visitor for visitor in VISITORS if may_read(*visitor)}


@pytest.mark.parametrize("words", MAKERS)
@pytest.mark.parametrize(
    ("source", "umask", "made"),
    [(0o600, 0o022, 0o600), (0o640, 0o002, 0o640), (0o660, 0o002, 0o660), (0o660, 0o077, 0o600),
     (0o604, 0o022, 0o600), (0o644, 0o002, 0o664), (0o444, 0o027, 0o640)],
)  # fmt: skip
def test_the_mode_follows_the_source(words: str, source: int, umask: int, made: int) -> None:
    set_modes(source)
    os.umask(umask)
    assert coppice(*words.split()).err == ""
    assert mode_of("out") == made


@pytest.mark.parametrize("words", MAKERS)
def test_a_file_is_born_private_and_never_changes_its_owner(words: str) -> None:
    set_modes(0o640)
    coppice_without(NO_CHMOD | NO_CHOWN, *words.split())
    assert mode_of("out") == 0o600


@pytest.mark.parametrize("words", ["load out in", "load out < in", "put out k < in"])
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o644])
def test_a_store_made_from_a_file_is_as_private_as_the_file(words: str, mode: int) -> None:
    Path("in").write_text("secret\n")
    os.chmod("in", mode)
    run("sh", "-c", f'"$0" {words}', COMMAND)
    assert mode_of("out") == mode


def test_a_private_import_is_whole_and_has_the_options_given() -> None:
    set_modes(0o600)
    coppice("import", "real", "out", "--page-size", "16K", "--size-limit", "1M")
    assert records_of("out") == [(b"k", b"v")]
    coppice("put", "out", "k" * 4000, "v")
    assert "limit" in coppice("put", "out", "k", stdin=bytes(2 << 20), status=4).err


@pytest.mark.parametrize("words", REPLACERS)
@pytest.mark.parametrize(
    ("source", "old", "made"),
    [(0o600, 0o666, 0o600), (0o640, 0o644, 0o640), (0o644, 0o600, 0o600), (0o644, 0o664, 0o664)],
)
def test_a_replacement_keeps_the_old_mode_as_far_as_the_store_allows(
    words: str, source: int, old: int, made: int
) -> None:
    set_modes(source)
    Path("out").touch()
    os.chmod("out", old)
    coppice(*words.split(), "--force", status=status_on_sources(words))
    assert mode_of("out") == made


@needs_root
@pytest.mark.parametrize("words", [*REPLACERS, "import real out", "dump db -o old --force"])
@pytest.mark.parametrize(
    ("acl", "inherited"),
    [
        ("g::4 o::0", ""),
        ("g::0 o::4", ""),
        (f"u:{USER}:6 g::0 m::6 o::0", ""),
        (f"u:{USER}:0 g::4 m::4 o::4", ""),
        (f"g::4 g:{OTHER_GROUP}:0 m::4 o::4", ""),
        ("g::4 o::0", f"u:{USER}:4 g::4 m::4 o::4"),
    ],
)
@pytest.mark.parametrize("folder_group", [GROUP, OTHER_GROUP])
def test_groups_and_acls_let_nobody_new_in(
    words: str, acl: str, inherited: str, folder_group: int
) -> None:
    for source in "db", "real":
        os.chown(source, 0, GROUP)
        set_acl(source, acl)
    os.chown(".", 0, folder_group)
    os.chmod(".", 0o2755)
    Path("old").touch()
    if inherited:
        set_acl(".", inherited, "default")
    coppice(*words.split(), status=status_on_sources(words))
    assert set() < readers_of("db") < set(VISITORS)
    assert readers_of("old" if "--force" in words else "out") <= readers_of("db")


@pytest.mark.parametrize(
    "words",
    ["dump in/deep/db -o {}", "view in/deep/db -o {}", "backup in/deep/db {}", "backup link {}",
     "salvage in/deep/db {}", "backup in/deep/db {} --since s --snapshot s",
     "import in/deep/real {}", "load {} in/deep/text", "put {} k < in/deep/text"],
)  # fmt: skip
@pytest.mark.parametrize(
    ("folder", "out", "made"),
    [(0o700, "out", 0o600), (0o750, "out", 0o640), (0o744, "out", 0o600), (0o711, "out", 0o644),
     (0o700, "in/out", 0o644)],
)  # fmt: skip
def test_the_folders_of_the_source_count(words: str, folder: int, out: str, made: int) -> None:
    os.makedirs("in/deep")
    for source in "db", "real":
        os.rename(source, f"in/deep/{source}")
    Path("in/deep/text").write_text("secret\n")
    os.symlink("in/deep/db", "link")
    os.chmod("in", folder)
    run("sh", "-c", f'"$0" {words.format(out)}', COMMAND, status=status_on_sources(words))
    assert mode_of(out) == made


@needs_root
@pytest.mark.parametrize(
    "words", ["dump in/db -o out", "backup in/db out", 'replicate in/db --once -- "$0" receive out']
)
@pytest.mark.parametrize("folder_acl", ["g::5 o::0", f"u:{USER}:0 g::5 m::5 o::5"])
@pytest.mark.parametrize("folder_group", [GROUP, OTHER_GROUP])
@pytest.mark.parametrize("acl", ["g::4 o::4", f"u:{USER}:4 g::4 m::4 o::4"])
def test_the_group_and_the_acl_of_a_folder_let_nobody_new_in(
    words: str, folder_acl: str, folder_group: int, acl: str
) -> None:
    os.chown(".", 0, GROUP)
    os.chmod(".", 0o2755)
    os.mkdir("in")
    os.rename("db", "in/db")
    for path, group, entries in ("in", folder_group, folder_acl), ("in/db", GROUP, acl):
        os.chown(path, 0, group)
        set_acl(path, entries)
    run("sh", "-c", f'"$0" {words}', COMMAND)
    assert readers_of("out") <= readers_of("in/db") < set(VISITORS)


def test_an_acl_that_shuts_nobody_out_gives_an_ordinary_file() -> None:
    set_acl("db", f"u:{USER}:6 g::4 m::6 o::4")
    coppice("dump", "db", "-o", "out")
    assert mode_of("out") == 0o644
