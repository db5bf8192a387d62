"""The snippets in the docs do what they say, and the links lead somewhere."""

import os
import re
from pathlib import Path

from project import SOURCE, library_folder, run, snippets

PAGES = [SOURCE / "README.md", *sorted((SOURCE / "docs").glob("*.md"))]
HEADERS = ["algorithm", "array", "cassert", "coppice/coppice.hpp", "fstream", "sstream",
           "thread", "vector"]


def test_each_cpp_snippet_runs_on_a_new_store(tmp_path: Path, installed: Path) -> None:
    bodies = [text for page in PAGES[1:] for text in snippets(page, "cpp")]
    assert len(bodies) > 10
    program = "".join(f"#include <{header}>\n" for header in HEADERS) + "int main() {\n"
    for number, body in enumerate(bodies):
        program += f'{{ auto db = coppice::Database::open("{number}.db");\n{{\n{body}}} }}\n'
    (tmp_path / "snippets.cpp").write_text(program + "}\n")
    libraries = library_folder(installed)
    run("c++", "-std=c++20", "-Wall", "-Werror", "snippets.cpp", f"-I{installed}/include",
        f"-L{libraries}", "-lcoppice", cwd=tmp_path)
    run("./a.out", cwd=tmp_path, LD_LIBRARY_PATH=libraries)


def test_each_example_prints_what_it_should(tmp_path: Path) -> None:
    built = Path(os.environ["COPPICE_BUILD"]) / "docs/examples"
    outputs = {source.stem: run(built / f"example-{source.stem}", cwd=tmp_path)
               for source in (SOURCE / "docs/examples").glob("*.cpp")}
    assert outputs == {
        "codec": "editor 1.9 is not supported\neditor 1.10 is supported\n",
        "index": "Oslo: user1\nOslo: user3\n",
        "queue": "100 squares add up to 338350\n",
    }


def test_the_backup_snippet_leaves_a_copy_of_the_store(tmp_path: Path, installed: Path) -> None:
    (snippet,) = [text for text in snippets(SOURCE / "docs/command.md", "sh") if "backup" in text]
    script = snippet.replace("# Later:", "coppice put shop.db quince yellow")
    output = run("bash", "-ec",
                 f"set -o pipefail; {{ coppice put shop.db apple red\n{script}}} >&2\n"
                 "coppice dump copy.db --format tsv", cwd=tmp_path,
                 PATH=f"{installed}/bin:/usr/bin", LD_LIBRARY_PATH=library_folder(installed))
    assert output == "apple\tred\nquince\tyellow\n"


def test_the_page_in_hex_is_what_the_command_writes(tmp_path: Path, installed: Path) -> None:
    (listing,) = snippets(SOURCE / "docs/format.md", "hex")
    page = bytearray(4096)
    for line in listing.splitlines():
        offset, shown = int(line[:4], 16), bytes.fromhex(line[6:36])
        page[offset : offset + len(shown)] = shown
    (tmp_path / "fruit.tsv").write_text("apple\tred\nlime\tgreen\n")
    run(f"{installed}/bin/coppice", "load", "db", "fruit.tsv", "--no-header", cwd=tmp_path,
        LD_LIBRARY_PATH=library_folder(installed))
    assert (tmp_path / "db").read_bytes()[3 * 4096 :] == page


def test_each_task_that_the_docs_name_exists() -> None:
    tasks = {task for page in PAGES for task in re.findall(r"tools/dev (\w+)", page.read_text())}
    assert tasks == {path.stem for path in (SOURCE / "tools/tasks").glob("*.sh")} - {"common"}


def test_each_link_leads_to_a_file_and_its_heading() -> None:
    for page in PAGES:
        prose = re.sub("```.*?```", "", page.read_text(), flags=re.DOTALL)
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = {re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings}
                assert anchor in anchors, f"{page.name} links to {name}#{anchor}"
