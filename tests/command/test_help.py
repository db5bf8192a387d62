"""Usage errors, suggested commands, help, the manuals and completion."""

import os
import re

import pytest
from driver import (
    BUILD,
    COMMAND,
    SOURCE,
    coppice,
    files,
    flip_bit,
    load,
    numbered,
    report,
    run,
)


@pytest.mark.parametrize("name", ["my shop's $(touch oops).db", "-a\n'\\\u00e9.db"])
def test_a_suggested_command_can_be_pasted_into_a_shell(name: str) -> None:
    load("db", numbered(1000))
    flip_bit("db", report("stat", "db")["tables"][0]["root_page"] * 4096 + 2000)
    os.rename("db", name)
    for subcommand in "scan", "stat", "verify":
        error = coppice(subcommand, "--", name, status=3).err
        advice = error.rpartition("with: coppice ")[2].replace("rescued.db", subcommand)
        assert run("bash", "-c", f'"$0" {advice}', COMMAND, status=3).out
    assert files() == {name, "scan", "verify"}


@pytest.mark.parametrize(
    "words",
    ["", "nonsense", "get db", "get db k extra", "scan db --limit -1", "scan db --nonsense",
     "dump db --format xml", "dump db --print --format tsv", "load db --memory 1x",
     "snapshot create db", "snapshot rename db s", "scan db --json=false", "scan db --rev",
     "scan db --limit 1 --limit 2"],
)  # fmt: skip
def test_bad_usage_exits_2_with_a_message(words: str) -> None:
    result = coppice(*words.split(), status=2)
    assert result.err.startswith("coppice: ") and not result.out


MANUAL = ["command.md", "loading.md", "replication.md", "lmdb.md"]


def test_help_and_both_manuals_cover_every_subcommand_and_option() -> None:
    assert re.fullmatch(r"coppice \d+\.\d+\.\d+\n", coppice("--version").text)
    page = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", str(BUILD / "tools/coppice/coppice.1"))
    assert page.err == ""
    reference = "".join((SOURCE / "docs" / name).read_text() for name in MANUAL)
    names = re.findall(r"^  (\w+) ", coppice("--help").text, re.MULTILINE)
    assert len(names) == 25
    assert max(map(len, coppice("--help").text.splitlines())) <= 80
    for name in names:
        text = coppice(name, "--help").text
        assert max(map(len, text.splitlines())) <= 80
        assert f"coppice {name} " in text.split("Examples:")[1]
        assert re.search(rf"^ {{3}}coppice {name} ", page.text, re.MULTILINE)
        assert f"`{name} " in reference
        for option in re.findall(r"--[a-z-]+", text):
            assert option in page.text and option in reference


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("re", "readers restore replicate receive rekey"),
        ("scan db --re", "--reverse"),
        ("dump db --o", "--output"),
        ("dump db --format j", "jsonl json"),
        ("snapshot d", "drop"),
        ("get db --table ", r"\$\(touch\ oops\)"),
        ("get db -t ", r"\$\(touch\ oops\)"),
        ("table c", "create clear"),
        ("table drop db ", r"\$\(touch\ oops\)"),
        ("table create db t --key-order d", "descending"),
        ("diff db m", "monday"),
        ("load d", ""),
        ("exec --pre", "--preload"),
        ("exec --durability gr", "grouped"),
        ("exec --lmdb-version 0.9.31 --tr", "--trust-large-values"),
        ("exec program --pre", ""),
    ],
)
def test_bash_completes_words_and_names(typed: str, offered: str) -> None:
    coppice("put", "db", "k", "v", "--table", "$(touch oops)")
    coppice("snapshot", "create", "db", "monday")
    script = '. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _coppice; echo "${COMPREPLY[*]}"'
    completion = str(SOURCE / "tools/coppice/completion.bash")
    assert run("bash", "-c", script, completion, COMMAND, *typed.split(" ")).text == offered + "\n"
    assert files() == {"db"}
