"""Turning keys, values and names into bytes, and back."""

import json
import operator
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from . import _arrays, _plain
from ._errors import InvalidArgumentError

T = TypeVar("T")


@dataclass(frozen=True)
class Codec(Generic[T]):
    """Two functions that turn a table's keys or values into bytes, and back.

    Keys sort by their bytes. A table records the `name` of a codec that has one, and then refuses a
    codec of another name.
    """

    encode: Callable[[T], bytes]
    decode: Callable[[bytes], T]
    name: str = ""


class _BuiltIn(Codec[T]):
    """A codec that `codec_named` can find, and that pickles as its name."""

    def __reduce__(self) -> tuple[Callable[[str], Codec[Any]], tuple[str]]:
        return codec_named, (self.name,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _BuiltIn) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"coppice.codec_named({self.name!r})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Ordered(_BuiltIn[T]):
    """A codec whose bytes sort as its values do, and are those of the C++ codec of its name."""

    write: Callable[[T], bytes]
    """Encodes a part of a tuple."""
    read: Callable[[bytes, int], tuple[T, int]]
    """Decodes the part of a tuple that starts at an offset, and also returns where it ends."""
    parts: tuple["_Ordered[Any]", ...] | None = None


def _misfit(name: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"a record does not decode as {name}")


def _wrong_type(name: str, wanted: str, value: object) -> TypeError:
    return TypeError(f"the codec {name} takes {wanted}, not {type(value).__name__}")


def _of_width(
    name: str, width: int, encode: Callable[[T], bytes], from_bits: Callable[[int], T]
) -> _Ordered[T]:
    def decode(data: bytes) -> T:
        if len(data) != width:
            raise _misfit(name)
        return from_bits(int.from_bytes(data))

    def read(data: bytes, at: int) -> tuple[T, int]:
        return decode(data[at : at + width]), at + width

    return _Ordered(encode, decode, name, write=encode, read=read)


def _integer(bits: int, *, is_signed: bool) -> _Ordered[int]:
    name, width = f"{'' if is_signed else 'u'}int{bits}", bits // 8
    least = -(1 << (bits - 1)) if is_signed else 0

    def encode(number: int) -> bytes:
        try:
            return (operator.index(number) - least).to_bytes(width)
        except TypeError:
            raise _wrong_type(name, "int", number) from None
        except OverflowError:
            most = least + (1 << bits) - 1
            raise InvalidArgumentError(f"an {name} lies between {least:,} and {most:,}") from None

    return _of_width(name, width, encode, least.__add__)


def _real(bits: int, layout: struct.Struct) -> _Ordered[float]:
    name, width, sign, ones = f"float{bits}", bits // 8, 1 << (bits - 1), (1 << bits) - 1

    def encode(number: float) -> bytes:
        try:
            raw = int.from_bytes(layout.pack(number))
        except struct.error:
            raise _wrong_type(name, "float", number) from None
        return (raw ^ (ones if raw & sign else sign)).to_bytes(width)

    def from_bits(raw: int) -> float:
        number: float = layout.unpack((raw ^ (sign if raw & sign else ones)).to_bytes(width))[0]
        return number

    return _of_width(name, width, encode, from_bits)


def _encode_bool(flag: bool) -> bytes:
    if not isinstance(flag, bool):
        raise _wrong_type("bool", "bool", flag)
    return b"\1" if flag else b"\0"


def _bool_from(bits: int) -> bool:
    if bits > 1:
        raise _misfit("bool")
    return bits == 1


_TERMINATED = re.compile(rb"((?:[^\0]++|\0\xff)*+)\0\0")


def _string(name: str, encode: Callable[[T], bytes], decode: Callable[[bytes], T]) -> _Ordered[T]:
    def write(value: T) -> bytes:
        return encode(value).replace(b"\0", b"\0\xff") + b"\0\0"

    def read(data: bytes, at: int) -> tuple[T, int]:
        found = _TERMINATED.match(data, at)
        if found is None:
            raise _misfit(name)
        return decode(found[1].replace(b"\0\xff", b"\0")), found.end()

    return _Ordered(encode, decode, name, write=write, read=read)


def _encode_text(text: str) -> bytes:
    if not isinstance(text, str):
        raise TypeError(f"coppice.TEXT takes str, not {type(text).__name__}")
    return text.encode()


def _encode_bytes(data: bytes) -> bytes:
    if not isinstance(data, bytes | bytearray):
        raise TypeError(f"coppice.BYTES takes bytes, not {type(data).__name__}")
    return bytes(data)


# One encoder serves every call. NaN is refused, because other languages could not read it.
_encode_as_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def _encode_json(value: Any) -> bytes:
    return _encode_as_json(value).encode()


TEXT: Codec[str] = _string("string", _encode_text, bytes.decode)
"""Stores str as UTF-8."""

BYTES: Codec[bytes] = _string("bytes", _encode_bytes, bytes)
"""Stores bytes as they are. On its own it fits any table, and records nothing."""

INT: Codec[int] = _integer(64, is_signed=True)
"""Stores an int of 64 bits, in numeric order."""

FLOAT: Codec[float] = _real(64, struct.Struct(">d"))
"""Stores a float, in numeric order."""

BOOL: Codec[bool] = _of_width("bool", 1, _encode_bool, _bool_from)
"""Stores False and True."""

JSON: Codec[Any] = _BuiltIn(_encode_json, json.loads, "json")
"""Stores whatever the json module can write. It is for values only."""

PLAIN: Codec[Any] = _BuiltIn(_plain.encode, _plain.decode, "python-plain")
"""Stores None, bool, int, float, str, bytes, list, tuple and dict exactly. For values only."""

NUMPY: Codec[Any] = _BuiltIn(_arrays.encode, _arrays.decode, "npy")
"""Stores a NumPy array with its type and shape, as a .npy file does. It is for values only."""

_SIMPLE: list[Codec[Any]] = [
    *(_integer(bits, is_signed=sign) for bits in (8, 16, 32, 64) for sign in (False, True)),
    _real(32, struct.Struct(">f")),
]
_SIMPLE += [TEXT, BYTES, INT, FLOAT, BOOL, JSON, PLAIN, NUMPY]
_BY_NAME = {codec.name: codec for codec in _SIMPLE}


def tuple_of(*parts: Codec[Any]) -> Codec[tuple[Any, ...]]:
    """Returns the codec of tuples with those parts, which sort by their first part first.

    A part is INT, FLOAT, BOOL, TEXT, BYTES, a number from `codec_named`, or another tuple's codec.
    """
    ordered = tuple(part for part in parts if isinstance(part, _Ordered))
    if len(ordered) != len(parts):
        raise TypeError(
            "each part of a tuple is coppice.INT, FLOAT, BOOL, TEXT, BYTES or another tuple_of, "
            "as in tuple_of(coppice.TEXT, coppice.INT)"
        )
    name = f"tuple<{','.join(part.name for part in parts)}>"

    def encode(value: tuple[Any, ...]) -> bytes:
        return _encode_parts(name, ordered, value, len(ordered))

    def read(data: bytes, at: int) -> tuple[tuple[Any, ...], int]:
        values = []
        for part in ordered:
            value, at = part.read(data, at)
            values.append(value)
        return tuple(values), at

    def decode(data: bytes) -> tuple[Any, ...]:
        value, end = read(data, 0)
        if end != len(data):
            raise _misfit(name)
        return value

    return _Ordered(encode, decode, name, write=encode, read=read, parts=ordered)


def _encode_parts(
    name: str, parts: tuple[_Ordered[Any], ...], value: tuple[Any, ...], fewest: int
) -> bytes:
    if not isinstance(value, tuple):
        raise _wrong_type(name, "tuple", value)
    if not fewest <= len(value) <= len(parts):
        raise InvalidArgumentError(f"a {name} has {len(parts)} parts, and not {len(value)}")
    return b"".join([part.write(each) for part, each in zip(parts, value, strict=False)])


def encode_bound(codec: Codec[T] | None, key: Any) -> Any:
    """Encodes the start, the stop or the prefix of a range, which may be a tuple's first parts."""
    if isinstance(codec, _Ordered) and codec.parts is not None:
        return _encode_parts(codec.name, codec.parts, key, 0)
    return key if codec is None else codec.encode(key)


def codec_named(name: str) -> Codec[Any]:
    """Returns the built-in codec that a table records as `name`, such as "tuple<uint32,string>"."""
    open_tuples: list[list[Codec[Any]]] = [[]]
    try:
        for token in re.findall(r"tuple<|>|[^,>]+", name):
            if token == "tuple<":
                open_tuples.append([])
            else:
                codec = tuple_of(*open_tuples.pop()) if token == ">" else _BY_NAME[token]
                open_tuples[-1].append(codec)
        if open_tuples[0][0].name == name:
            return open_tuples[0][0]
    except (LookupError, TypeError):
        pass
    raise InvalidArgumentError(f"no built-in codec is named {name!r}")


def type_name(codec: Codec[Any] | None) -> str:
    """Returns what a table records for the codec. The empty name records nothing."""
    return "" if codec is None or codec is BYTES else codec.name


def recorded_codec(name: str) -> Codec[Any] | None:
    """Returns None for a type that has no built-in codec."""
    try:
        return codec_named(name)
    except InvalidArgumentError:
        return None


def check_codecs(keys: object, values: object) -> None:
    for codec in (keys, values):
        if codec is not None and not isinstance(codec, Codec):
            raise TypeError(f"a codec is a coppice.Codec, such as coppice.TEXT, not {codec!r}")
    if isinstance(keys, _BuiltIn) and not isinstance(keys, _Ordered):
        raise TypeError(
            f"the codec {keys.name} is for values: as keys, 10 would sort before 9, and 1.0 would "
            "not find 1; use coppice.TEXT, coppice.INT or coppice.tuple_of"
        )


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
