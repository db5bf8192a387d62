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


class _JsonCodec(Codec[Any]):
    """The type of `JSON`, by which even a copy of it is known."""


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

JSON: Codec[Any] = _JsonCodec(_encode_json, json.loads)
"""Stores whatever the json module can write. It is for values only."""


def check_codecs(keys: object, values: object) -> None:
    if isinstance(keys, _JsonCodec):
        raise TypeError(
            "coppice.JSON is for values: as keys, 10 would sort before 9, and 1.0 would not find "
            "1; use coppice.TEXT, or a Codec that keeps the order of your keys"
        )
    for codec in (keys, values):
        if codec is not None and not isinstance(codec, Codec):
            raise TypeError(f"a codec is coppice.TEXT, coppice.JSON or a Codec, not {codec!r}")


def encode_name(name: str) -> bytes:
    """A table's or a snapshot's name may have any bytes, as a file's may."""
    if not isinstance(name, str):
        raise TypeError(f"the name of a table or a snapshot is a str, not {type(name).__name__}")
    return name.encode(errors="surrogateescape")


def has_ctypes_pointers(kind: type[Any]) -> bool:
    """Whether `kind` is a type of ctypes with a pointer anywhere in it."""
    if hasattr(kind, "contents") or hasattr(kind, "_restype_"):
        return True
    element = getattr(kind, "_type_", None)
    if isinstance(element, str):
        return element in ("O", "P", "z", "Z")
    fields = [field[1] for base in kind.__mro__ for field in vars(base).get("_fields_", ())]
    return any(isinstance(part, type) and has_ctypes_pointers(part) for part in (element, *fields))
