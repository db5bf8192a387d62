"""Unmodified LMDB clients, run by `coppice exec`, leave stores that `coppice verify` passes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

BUILD = Path(os.environ["COPPICE_BUILD"]).resolve()
COPPICE = BUILD / "tools/coppice/coppice"
HERE = Path(__file__).resolve().parent
PAGE = HERE.parents[1] / "docs/lmdb.md"


def run(*command: str | Path, cwd: Path, given: str = "") -> str:
    """Runs a command that must succeed, and returns its output."""
    path = os.pathsep.join([str(COPPICE.parent), str(Path(sys.executable).parent), os.defpath])
    done = subprocess.run(command, cwd=cwd, env=os.environ | {"PATH": path}, input=given,
                          capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def on_coppice(*command: str | Path, cwd: Path, given: str = "") -> str:
    return run(COPPICE, "exec", "--", *command, cwd=cwd, given=given)


def snippet(language: str) -> str:
    found = re.search(rf"^```{language}\n(.*?)^```$", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    assert found
    return found[1]


def test_the_library_exports_lmdbs_functions_and_nothing_else(tmp_path: Path) -> None:
    library = BUILD / "lib/lmdb/liblmdb.so.0"
    symbols = run("nm", "-D", "--defined-only", "--format=just-symbols", library, cwd=tmp_path)
    assert len(symbols.split()) == 56
    assert all(re.fullmatch(r"mdb_\w+", symbol) for symbol in symbols.split())
    assert "[liblmdb.so.0]" in run("readelf", "-d", library, cwd=tmp_path)


@pytest.mark.parametrize("scenario", [
    "tables", "growing_map", "forked_readers", "forked_readers_without_locks", "racing_writers",
    "writers_with_their_own_lock", "killed_writer"])
def test_python(scenario: str, tmp_path: Path) -> None:
    on_coppice(sys.executable, "-B", HERE / "scenarios.py", scenario, "store", cwd=tmp_path)
    run(COPPICE, "verify", "store", cwd=tmp_path)


def test_the_library_and_import_make_the_same_tables_of_the_same_flags(tmp_path: Path) -> None:
    program = [sys.executable, "-B", str(HERE / "scenarios.py"), "every_kind_of_table"]
    on_coppice(*program, "ours", cwd=tmp_path)
    run(*program, "theirs", cwd=tmp_path)
    run(COPPICE, "import", "theirs", "imported", cwd=tmp_path)
    ours, imported = (run(COPPICE, "tables", db, "--json", cwd=tmp_path)
                      for db in ("ours", "imported"))
    assert ours == imported and "fixed-width" in ours


def test_ldb(tmp_path: Path) -> None:
    def ldb(tool: str, *arguments: str, given: str = "") -> str:
        return on_coppice(tool, "-H", f"mdb://{tmp_path}/people.ldb", *arguments, cwd=tmp_path,
                          given=given)

    people = "".join(f"dn: cn=p{n},dc=example\ncn: p{n}\nteam: t{n % 10}\n"
                     f"objectGUID: {n:016}\n\n" for n in range(200))
    ldb("ldbadd", given="dn: @INDEXLIST\n@IDXATTR: team\n@IDXGUID: objectGUID\n"
                        "@IDX_DN_GUID: GUID\n\n" + people)
    ldb("ldbmodify", given="dn: cn=p1,dc=example\nchangetype: modify\nreplace: team\nteam: t3\n")
    ldb("ldbrename", "cn=p3,dc=example", "cn=renamed,dc=example")
    ldb("ldbdel", "cn=p13,dc=example")
    found = ldb("ldbsearch", "(team=t3)")
    assert "# 20 entries" in found and "dn: cn=renamed," in found and "dn: cn=p1," in found
    run(COPPICE, "verify", "people.ldb", cwd=tmp_path)


@pytest.mark.parametrize("language", ["sh", "python"])
def test_the_documented_migration(language: str, tmp_path: Path) -> None:
    run(sys.executable, "-c", "import lmdb\nwith lmdb.open('shop').begin(write=True) as txn:\n"
                              "    txn.put(b'apple', b'red')", cwd=tmp_path)
    (tmp_path / "app.py").write_text("import lmdb\nprint(lmdb.open('shop').begin().get(b'apple'))")
    interpreter = ["sh", "-e"] if language == "sh" else [sys.executable]
    assert run(*interpreter, "-c", snippet(language), cwd=tmp_path).endswith("b'red'\n")
    run(COPPICE, "verify", "shop", cwd=tmp_path)
