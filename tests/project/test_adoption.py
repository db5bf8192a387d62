"""The README's example, built from outside the checkout in each way that the guide gives."""

import os
import re
import shutil
from pathlib import Path

import pytest
from project import SOURCE, library_folder, run, snippets

GUIDE = SOURCE / "docs/guide.md"
OUTPUT = "apple is red\n"


@pytest.fixture
def app(tmp_path: Path) -> Path:
    (tmp_path / "shop.cpp").write_text(snippets(SOURCE / "README.md", "cpp")[0])
    return tmp_path


def test_builds_with_pkg_config_shared_and_static(app: Path, installed: Path) -> None:
    libraries = library_folder(installed)
    found = {"PKG_CONFIG_PATH": libraries / "pkgconfig", "PKG_CONFIG_SYSROOT_DIR": installed.parent}
    (command,) = [text for text in snippets(GUIDE, "sh") if "pkg-config" in text]
    run("bash", "-ec", command, cwd=app, **found)
    assert run("./shop", cwd=app, LD_LIBRARY_PATH=libraries) == OUTPUT
    run("bash", "-ec", command.replace("pkg-config", "pkg-config --static").strip() + " -static",
        cwd=app, **found)
    assert run("./shop", cwd=app) == OUTPUT


def test_builds_with_cmake(app: Path, installed: Path) -> None:
    (app / "CMakeLists.txt").write_text(snippets(GUIDE, "cmake")[0])
    run("cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={installed}", cwd=app)
    run("cmake", "--build", "build", cwd=app)
    assert run("build/shop", cwd=app) == OUTPUT


def test_builds_as_a_meson_subproject_with_nothing_that_is_optional(app: Path) -> None:
    origin = app / "origin"
    shutil.copytree(SOURCE, origin, ignore=shutil.ignore_patterns(".*", "build*"))
    run("bash", "-ec", "git init && git add . && git -c user.name=t -c user.email=t commit -m t",
        cwd=origin)
    (app / "meson.build").write_text(snippets(GUIDE, "meson")[0])
    (app / "subprojects").mkdir()
    wrap = re.sub("url = .*", f"url = {origin.as_uri()}", snippets(GUIDE, "ini")[0])
    (app / "subprojects/coppice.wrap").write_text(wrap)
    run("meson", "setup", "build", "--force-fallback-for=coppice", "-Dcoppice:zstd=disabled",
        "-Dcoppice:encryption=disabled", cwd=app)
    run("ninja", "-C", "build", cwd=app)
    assert run("build/shop", cwd=app) == OUTPUT
    assert not {"tests", "bench"} & set(os.listdir(app / "build/subprojects/coppice"))
    for store, library in (("features", "zstd"), ("encrypted", "libsodium")):
        shutil.copy(SOURCE / f"tests/golden/format1-{store}.db", app / "shop.db")
        with pytest.raises(AssertionError, match=f"without {library}"):
            run("build/shop", cwd=app)


@pytest.mark.parametrize("system", ["windows", "freebsd"])
def test_meson_refuses_a_system_that_has_no_back_end(system: str, tmp_path: Path) -> None:
    (tmp_path / "cross.ini").write_text(
        "[binaries]\ncpp = 'c++'\nar = 'ar'\n[host_machine]\n"
        f"system = '{system}'\ncpu_family = 'x86_64'\ncpu = 'x86_64'\nendian = 'little'\n")
    with pytest.raises(AssertionError, match=f"has no back end for {system}"):
        run("meson", "setup", "--cross-file=cross.ini", "build", SOURCE, cwd=tmp_path)


@pytest.mark.parametrize("name", ["lmdb", "liblmdb"])
def test_a_binding_finds_the_lmdb_library_shared_and_static(name: str, tmp_path: Path,
                                                            installed: Path) -> None:
    (tmp_path / "client.c").write_text("""
        #include <lmdb.h>
        #include <stdio.h>
        int main(void) {
          MDB_env* env;
          puts(mdb_version(0, 0, 0));
          return mdb_env_create(&env) || mdb_env_open(env, ".", 0, 0600);
        }""")
    folder = library_folder(installed) / "coppice"
    for flags in (f"$(pkg-config --libs {name})", f"-static $(pkg-config --static --libs {name})"):
        run("bash", "-ec", f"cc client.c {flags}", cwd=tmp_path,
            PKG_CONFIG_PATH=folder / "pkgconfig")
        assert "Coppice" in run("./a.out", cwd=tmp_path)
        assert "LMDB 0.9.77:" in run("./a.out", cwd=tmp_path, COPPICE_LMDB_VERSION="0.9.77")
    assert (folder / "liblmdb.so.0.0.0").exists(), "the name that Fedora's programs ask for"


def test_packages_a_command_and_a_library_that_work(app: Path) -> None:
    package = run("tools/dev", "package", cwd=SOURCE).strip()
    assert "libxxhash0" in run("dpkg-deb", "--field", package, "Depends", cwd=app)
    (app / "root/var/lib/dpkg").mkdir(parents=True)
    # The private root has none of the dependencies, and the system's stand in for them.
    run("dpkg", f"--root={app}/root", f"--log={app}/dpkg.log", "--force-not-root,depends",
        "--install", package, cwd=app, PATH="/usr/sbin:/usr/bin:/sbin:/bin")
    libraries = library_folder(app / "root")
    run("c++", "-std=c++20", "shop.cpp", "-Iroot/usr/include", f"-L{libraries}", "-lcoppice",
        cwd=app)
    script = """
        ./a.out
        printf 'quince\\tyellow\\n' | coppice load shop.db --table fruit --format tsv 2>/dev/null
        coppice dump shop.db --table fruit --format tsv
        coppice verify shop.db >/dev/null
    """
    output = run("bash", "-ec", script, cwd=app, LD_LIBRARY_PATH=libraries,
                 PATH=f"{app}/root/usr/bin:/usr/bin")
    assert output.startswith(OUTPUT) and output.endswith("apple\tred\nquince\tyellow\n")


def test_exports_the_public_api_alone_under_a_soname(installed: Path) -> None:
    libraries = library_folder(installed)
    assert "[libcoppice.so.4]" in run("readelf", "-d", "libcoppice.so", cwd=libraries)
    public = "".join(header.read_text() for header in (SOURCE / "include/coppice").iterdir())
    symbols = run("nm", "-DC", "--defined-only", "-j", "libcoppice.so", cwd=libraries).splitlines()
    assert len(symbols) > 50
    for symbol in symbols:
        if re.fullmatch(r"coppice_\w+", symbol):
            continue  # test_c.py compares these with the C header.
        match = re.fullmatch(r"(?:\w+ (?:name )?for )?coppice::(\w+).*", symbol)
        assert match and re.search(rf"COPPICE_API [^;(]*\b{match[1]}\b", public), symbol
