"""Words on the command line arrive byte for byte, whatever a parser might make of them."""

import os

import pytest
from driver import coppice, records_of

AWKWARD = [b"[[11]]", b"[a,b]", b"[]", b"{}", b"%%", b"++", b'"a"', b"'a'", b"`a`", b'B"(\\x41)"',
           b"a=b", b" a ", b"a\nb", b"\xff", b"0", b"-5", b"---", b"- a"]  # fmt: skip


@pytest.mark.parametrize("word", AWKWARD)
def test_paths_names_keys_and_values_arrive_unchanged(word: bytes) -> None:
    coppice("put", word, word, word, b"--table=" + word)
    name = os.fsdecode(word)
    assert os.path.isfile(name)
    assert records_of(name, "--table", name) == [(word, word)]
    shown = coppice("dump", word, "--table", word).out
    assert b"database=" + word.replace(b"\n", b"\\0a") + b"\n" in shown


@pytest.mark.parametrize("word", ["--", "--help", "--table=", "-o", ""])
def test_what_follows_an_option_or_two_hyphens_is_never_an_option(word: str) -> None:
    coppice("put", "--table", word, "db", "--", "k", word)
    assert records_of("db", f"--table={word}") == [(b"k", word.encode())]


def test_a_short_option_may_touch_its_value() -> None:
    coppice("put", "db", "k", "v")
    coppice("dump", "db", "-o[[11]]")
    assert os.path.isfile("[[11]]")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("get db k [[11]]", '"[[11]]" is one operand too many'),
        ("get db -k", '"-k" is not an option of get'),
        ("get db k --table", "--table"),
        ("get db", "KEY"),
    ],
)
def test_a_refusal_names_the_word_as_it_was_typed(words: str, cause: str) -> None:
    assert cause in coppice(*words.split(), status=2).err.splitlines()[0]
