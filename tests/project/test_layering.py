"""Includes point down the layers, never up."""

import re
from pathlib import Path

from project import SOURCE

LAYERS = [
    "os", "page", "lock", "space", "file", "meta", "sharing", "alloc", "write", "tree", "db",
    "check", "compact", "copy", "lmdb", "python",
]  # fmt: skip
# Plain data that any layer may use. The other public headers belong to lib/db and above.
PLAIN_HEADERS = {"coppice/error.hpp", "coppice/options.hpp", "coppice/reports.hpp"}


def includes(folder: Path) -> list[tuple[Path, str]]:
    found = [
        (source, name)
        for source in folder.rglob("*.[ch]pp")
        for name in re.findall(r'^#include [<"](.*?)[>"]', source.read_text(), re.MULTILINE)
    ]
    assert found, folder
    return found


def test_every_folder_of_the_library_is_a_layer() -> None:
    assert {path.name for path in (SOURCE / "lib").iterdir() if path.is_dir()} == set(LAYERS)


def test_no_layer_includes_one_above_it() -> None:
    for height, layer in enumerate(LAYERS):
        for source, name in includes(SOURCE / "lib" / layer):
            folder = name.split("/")[0]
            if folder == "coppice" and name not in PLAIN_HEADERS:
                folder = "db"
            assert folder not in LAYERS[height + 1 :] + [".."], f"{source} includes {name}"


def test_the_command_uses_the_public_api_and_the_file_layer_alone() -> None:
    for source, name in includes(SOURCE / "tools/coppice"):
        if name == "lmdb/table_flags.hpp" or re.fullmatch(r"os/\w+\.hpp", name):
            continue
        assert ".." not in name and not (SOURCE / "lib" / name).exists(), f"{source}: {name}"


def test_the_python_package_uses_the_public_api_and_the_file_layer_alone() -> None:
    for source, name in includes(SOURCE / "lib/python"):
        assert name.startswith(("python/", "os/")) or not (SOURCE / "lib" / name).exists(), source


def test_the_lmdb_library_reaches_the_engine_through_one_file() -> None:
    for source, name in includes(SOURCE / "lib/lmdb"):
        if source.stem == "raw":
            continue
        is_own = name.startswith("lmdb/") and source.name != "table_flags.hpp"
        is_internal = (SOURCE / "lib" / name).exists()
        assert is_own or not is_internal, f"{source} includes {name}"
        assert "detail::" not in source.read_text(), source


def test_public_headers_include_the_standard_library_alone() -> None:
    for source, name in includes(SOURCE / "include"):
        assert re.fullmatch(r"coppice/\w+\.hpp|\w+", name), f"{source} includes {name}"
