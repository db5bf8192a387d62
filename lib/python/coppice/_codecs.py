"""Turning keys, values and names into bytes, and back."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Codec(Generic[T]):
    """Two functions that turn a table's keys or values into bytes, and back.

    Keys sort by their bytes. The store does not record which codec a table is used with.
    """

    encode: Callable[[T], bytes]
    decode: Callable[[bytes], T]


def _encode_text(text: str) -> bytes:
    if not isinstance(text, str):
        raise TypeError(f"coppice.TEXT takes str, not {type(text).__name__}")
    return text.encode()


# One encoder serves every call. NaN is refused, because other languages could not read it.
_encode_as_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def _encode_json(value: Any) -> bytes:
    return _encode_as_json(value).encode()


TEXT: Codec[str] = Codec(_encode_text, bytes.decode)
"""Stores str as UTF-8."""

JSON: Codec[Any] = Codec(_encode_json, json.loads)
"""Stores whatever the json module can write."""


def check_codecs(*codecs: object) -> None:
    for codec in codecs:
        if codec is not None and not isinstance(codec, Codec):
            raise TypeError(f"a codec is coppice.TEXT, coppice.JSON or a Codec, not {codec!r}")


def encode_name(name: str) -> bytes:
    """A table's or a snapshot's name may have any bytes, as a file's may."""
    if not isinstance(name, str):
        raise TypeError(f"the name of a table or a snapshot is a str, not {type(name).__name__}")
    return name.encode(errors="surrogateescape")


def decode_name(name: bytes) -> str:
    return name.decode(errors="surrogateescape")
