"""Includes point down the layers, never up."""

import re
from pathlib import Path

from project import SOURCE

OS = SOURCE / "lib/os"
LAYERS = [
    "os", "crypto", "page", "lock", "space", "file", "meta", "sharing", "alloc", "write", "tree",
    "db", "check", "compact", "copy", "c", "lmdb", "python",
]  # fmt: skip
# Plain data that any layer may use. The other public headers belong to lib/db and above.
PLAIN_HEADERS = {
    f"coppice/{name}.hpp" for name in ("error", "options", "reports", "secret", "value_reader")
}

# The headers ending in .h that are no part of a platform.
LIBRARIES = (
    r"coppice/coppice\.h|lmdb\.h|xxhash\.h|sodium\.h|z(std|std_errors|dict)\.h|emmintrin\.h"
    r"|arm_neon\.h|Python\.h|nanobind/.*"
)
FILE_FLAGS = r"\b(O_[A-Z]+|S_I[A-Z]+|[RWX]_OK|DEFFILEMODE|ALLPERMS)\b"
FILE_CALLS = (
    r"open(at|dir)?|creat|close|p?(read|write)v?|f?truncate|(posix_)?fallocate|f(data)?sync|syncfs"
    r"|[fl]?stat(at|x|fs|vfs)?|f?access(at)?|readlink(at)?|realpath|(sym|un)?link(at)?|remove"
    r"|rename(at2?)?|[fl]?ch(mod|own)(at)?|[fl]?[gs]etxattr|lseek|flock|lockf|msync|mk(dir|stemp)"
    r"|sync_file_range|memfd_create|fopen|dup"
)
# What the standard library offers that touches a file.
STANDARD_FILE_CALLS = r"fstream\b|\bstd::(rename|fopen)\(|filesystem::(?!path\b|absolute\b)\w+"
# What a condition of the preprocessor may ask about outside lib/os: the processor, the language,
# the sanitizers, Python's interface and the project's own options.
NO_PLATFORM = (
    r"defined|__x86_64__|__aarch64__|__cplusplus|__has_feature|Py_LIMITED_API|COPPICE_(WITH_\w+|H)"
)
NOT_CODE = r"""//.*|'(\\.|[^'\\])'|"(\\.|[^"\\\n])*["]"""


def code_in(folder: Path) -> list[tuple[Path, str]]:
    """Each source with its code, less comments and strings."""
    return [
        (source, re.sub(NOT_CODE, "", source.read_text()))
        for source in folder.rglob("*.[ch]pp")
    ]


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
        if name in ("lmdb/table_flags.hpp", "file/spool.hpp") or re.fullmatch(r"os/\w+\.hpp", name):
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
        assert is_own or not is_internal or name == "os/toolchain.hpp", f"{source} includes {name}"
        assert "detail::" not in source.read_text(), source


def test_public_headers_include_the_standard_library_alone() -> None:
    for source, name in includes(SOURCE / "include"):
        assert re.fullmatch(r"coppice/\w+\.hpp|\w+", name), f"{source} includes {name}"


def test_only_the_sources_of_the_os_layer_include_system_headers() -> None:
    for source, name in includes(SOURCE / "lib"):
        if source.is_relative_to(OS) and (source.suffix == ".cpp" or source.stem == "system"):
            continue
        is_system = name.endswith(".h") and not re.fullmatch(LIBRARIES, name)
        assert not is_system and name not in ("csignal", "os/system.hpp"), f"{source}: {name}"


def test_no_layer_above_the_os_layer_names_a_call_or_a_type_of_the_system() -> None:
    names = r"\b((mode|[ugp]id|off|ssize|dev|ino)_t|pthread_\w+)\b|(?<![\w>])::[a-z_]+\("
    for source, code in code_in(SOURCE / "lib"):
        if not source.is_relative_to(OS):
            assert not re.search(f"{FILE_FLAGS}|{names}", code), source


def platforms_asked_about(text: str) -> list[str]:
    joined = text.replace("\\\n", "")
    conditions = re.findall(r"^\s*#\s*(?:el)?if(?:n?def)?\b(.*)", joined, re.MULTILINE)
    names = re.findall(r"\b[A-Za-z_]\w*", re.sub("//.*|/\\*.*", "", "\n".join(conditions)))
    return [name for name in names if not re.fullmatch(NO_PLATFORM, name)]


def test_no_condition_outside_the_os_layer_asks_about_the_platform() -> None:
    planted = "#if defined(__x86_64__) && \\\n !__APPLE__\n # ifndef O_PATH"
    assert platforms_asked_about(planted) == ["__APPLE__", "O_PATH"]
    for folder in ("bench", "docs", "include", "lib", "tests", "tools"):
        for source in (SOURCE / folder).rglob("*"):
            if source.suffix in (".c", ".h", ".cpp", ".hpp") and not source.is_relative_to(OS):
                assert platforms_asked_about(source.read_text()) == [], source


def test_the_portable_back_end_names_nothing_of_linux() -> None:
    linux = r'<linux/|"/proc|"/sys|\bSYS_|\bsyscall\(|\bfutex|<sys/(statfs|prctl|xattr|auxv)\.h>'
    for source in [*OS.glob("*.[ch]pp"), *OS.glob("portable/*")]:
        assert not re.search(linux, source.read_text()), source


def test_the_command_leaves_files_to_the_os_layer() -> None:
    # A signal handler may write to standard error.
    calls = rf"(?<![\w>])::({FILE_CALLS})\((?!STDERR_FILENO)"
    for source, code in code_in(SOURCE / "tools/coppice"):
        assert not re.search(f"{FILE_FLAGS}|{calls}|{STANDARD_FILE_CALLS}", code), source


def test_every_call_that_touches_a_file_goes_through_the_seam() -> None:
    calls = rf"(?<![\w>])::({FILE_CALLS}|fcntl|ioctl)\(|{STANDARD_FILE_CALLS}"
    callers = {source for source, code in code_in(SOURCE / "lib") if re.search(calls, code)}
    assert callers == {OS / "system.cpp", OS / "linux/system.cpp", OS / "portable/posix.cpp",
                       OS / "portable/macos.cpp"}


def test_the_fault_tests_stand_before_every_call_of_the_seam() -> None:
    seam = re.findall(r"virtual \w+ (\w+)\(", (SOURCE / "lib/os/system.hpp").read_text())
    interposer = (SOURCE / "tests/support/interposer.hpp").read_text().split("class Traffic")[0]
    assert seam and [call for call in seam if f" {call}(" not in interposer] == []
