"""The C interface of an installed copy: the example, and each program and snippet of its page."""

import re
import shutil
from pathlib import Path

import pytest
from project import SOURCE, library_folder, run, snippets

PAGE = SOURCE / "docs/c.md"
GUIDE = SOURCE / "docs/guide.md"
OUTPUT = "apple is red\n"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wstrict-prototypes", "-Werror"]


def found_in(prefix: Path) -> dict[str, Path]:
    """The variables by which pkg-config and the dynamic linker find the installed copy."""
    libraries = library_folder(prefix)
    return {"PKG_CONFIG_PATH": libraries / "pkgconfig", "PKG_CONFIG_SYSROOT_DIR": prefix.parent,
            "LD_LIBRARY_PATH": libraries}


def build_and_run(source: Path, folder: Path, prefix: Path) -> str:
    run("cc", *STRICT, source, f"-I{prefix}/include", f"-L{library_folder(prefix)}", "-lcoppice",
        cwd=folder)
    return run("./a.out", cwd=folder, **found_in(prefix))


def test_the_example_prints_what_it_should(tmp_path: Path, installed: Path) -> None:
    assert build_and_run(SOURCE / "docs/examples/shop.c", tmp_path, installed) == (
        "2 from l on\nlemon is yellow\nlime is green\napple is now golden\nlemon is gone\n"
        "2 records are sound\n")


def test_c_builds_with_pkg_config_shared_and_static(tmp_path: Path, installed: Path) -> None:
    (tmp_path / "shop.c").write_text(snippets(PAGE, "c")[0])
    (command,) = snippets(PAGE, "sh")
    run("bash", "-ec", command, cwd=tmp_path, **found_in(installed))
    assert run("./shop", cwd=tmp_path, **found_in(installed)) == OUTPUT
    run("bash", "-ec", command.replace("pkg-config", "pkg-config --static").strip() + " -static",
        cwd=tmp_path, **found_in(installed))
    assert run("./shop", cwd=tmp_path) == OUTPUT


def test_a_c_project_builds_with_cmake(tmp_path: Path, installed: Path) -> None:
    (tmp_path / "shop.c").write_text(snippets(PAGE, "c")[0])
    (tmp_path / "CMakeLists.txt").write_text(snippets(PAGE, "cmake")[0])
    run("cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={installed}", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    assert run("build/shop", cwd=tmp_path) == OUTPUT


def test_each_snippet_runs_on_a_new_store(tmp_path: Path, installed: Path) -> None:
    parts = snippets(PAGE, "c")[1:]
    program = "#include <coppice/coppice.h>\n#include <stdio.h>\n#include <stdlib.h>\n"
    program += "static void check(int bad) { if (bad) puts(coppice_last_message()), exit(1); }"
    program += "".join(part for part in parts if part.startswith("static"))
    program += "int main(void) {\ncoppice_db* db; coppice_txn* txn; coppice_table* table;\n"
    for number, body in enumerate(part for part in parts if not part.startswith("static")):
        program += f'check(coppice_open("{number}.db", NULL, &db));\n'
        program += "check(coppice_begin_write(db, &txn));\n"
        program += f'check(coppice_table_open(txn, coppice_text(""), &table));\n{{\n{body}}}\n'
    (tmp_path / "snippets.c").write_text(program + "}\n")
    assert build_and_run(tmp_path / "snippets.c", tmp_path, installed) == (
        "green\nsour\nfilm\napple has changed\n")


@pytest.mark.parametrize(("language", "tool", "name"),
                         [("go", "go", "shop.go"), ("rust", "rustc", "shop.rs")])
def test_another_language_calls_it(language: str, tool: str, name: str, tmp_path: Path,
                                   installed: Path) -> None:
    if shutil.which(tool) is None:
        pytest.skip(f"{tool} is not installed")
    (tmp_path / name).write_text(snippets(GUIDE, language)[0])
    (command,) = re.findall(rf"`({tool} [^`]*)`", GUIDE.read_text())
    output = run("bash", "-ec", command + ("; ./shop" if tool == "rustc" else ""), cwd=tmp_path,
                 **found_in(installed))
    assert output == OUTPUT


def test_each_function_of_the_header_is_exported_and_tested(installed: Path) -> None:
    header = (SOURCE / "include/coppice/coppice.h").read_text()
    declared = set(re.findall(r"^(?!typedef)\w[\w *]* (coppice_\w+)\(", header, re.MULTILINE))
    symbols = run("nm", "-Dj", "--defined-only", "libcoppice.so", cwd=library_folder(installed))
    assert len(declared) > 80
    assert declared == set(re.findall(r"^coppice_\w+", symbols, re.MULTILINE))
    tests = "".join(source.read_text() for source in (SOURCE / "tests/c").iterdir())
    assert [name for name in declared if not re.search(rf"\b{name}\b", tests)] == []


def test_each_code_of_an_error_has_a_status_with_its_name_and_number() -> None:
    codes = (SOURCE / "include/coppice/error.hpp").read_text()
    codes = codes.split("enum class Errc")[1].split("};")[0]
    names = re.findall(r"^  (\w+)(?: = 1)?,", codes, re.MULTILINE)
    header = (SOURCE / "include/coppice/coppice.h").read_text()
    assert len(names) >= 15
    for number, name in enumerate(names, start=1):
        assert f" COPPICE_{name.upper()} = {number}," in header
