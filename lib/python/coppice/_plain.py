r"""The codec PLAIN. Decoding runs no code that the bytes choose, as unpickling would.

The first byte says what follows: `b` bytes, `s` UTF-8, `i` a signed integer with its most
significant byte first, and `j` JSON. In that, {"\0": [KIND, CONTENTS]} stands for what JSON lacks.
"""

import base64
import json
from collections.abc import Callable
from typing import Any

_TEXT, _BYTES, _INT, _JSON = b"sbij"
_ESCAPE = "\0"
_LONGEST_JSON_INT = 256  # In bits. Python refuses to convert very long numbers to decimal.
_FROM_CONTENTS: dict[str, Callable[[Any], Any]] = {
    "bytes": base64.b64decode,
    "dict": dict,
    "int": lambda digits: int(digits, 16),
    "tuple": tuple,
}
_AS_THEY_ARE = frozenset([str, float, bool, type(None)])


def _escape(value: Any) -> Any:
    kind = type(value)
    if kind in _AS_THEY_ARE:
        return value
    if kind is int:
        return value if value.bit_length() <= _LONGEST_JSON_INT else {_ESCAPE: ["int", hex(value)]}
    if kind is list:
        return [_escape(each) for each in value]
    if kind is dict:
        if _ESCAPE not in value and all(type(key) is str for key in value):
            return {key: _escape(each) for key, each in value.items()}
        return {_ESCAPE: ["dict", [[_escape(key), _escape(each)] for key, each in value.items()]]}
    if kind is tuple:
        return {_ESCAPE: ["tuple", [_escape(each) for each in value]]}
    if kind is bytes:
        return {_ESCAPE: ["bytes", base64.b64encode(value).decode()]}
    raise TypeError(
        "only None, bool, int, float, str, bytes, list, tuple and dict come back as they went in, "
        f"and not {kind.__qualname__}; convert it, or store values with a codec, as in "
        "values=coppice.Codec(pickle.dumps, pickle.loads)"
    )


def _unescape(members: dict[str, Any]) -> Any:
    if _ESCAPE not in members:
        return members
    kind, contents = members[_ESCAPE]
    return _FROM_CONTENTS[kind](contents)


_to_json = json.JSONEncoder(ensure_ascii=False, check_circular=False, separators=(",", ":")).encode
_from_json = json.JSONDecoder().raw_decode
_from_escaped_json = json.JSONDecoder(object_hook=_unescape).raw_decode


def encode(value: Any) -> bytes:
    if type(value) is str:
        return b"s" + value.encode("utf-8", "surrogatepass")
    if type(value) is bytes:
        return b"b" + value
    if type(value) is int:
        return b"i" + value.to_bytes(value.bit_length() // 8 + 1, signed=True)
    try:
        return b"j" + _to_json(_escape(value)).encode("utf-8", "surrogatepass")
    except RecursionError as error:
        error.add_note("The value contains itself, or it or the program's calls nest too deeply.")
        raise


def decode(data: bytes, start: int = 0) -> Any:
    """`start` saves a caller the copy of a slice."""
    kind = data[start] if data else None
    if kind == _TEXT:
        try:
            return data[start + 1 :].decode()  # It is faster with no arguments.
        except UnicodeDecodeError:
            return data[start + 1 :].decode("utf-8", "surrogatepass")
    if kind == _BYTES:
        return data[start + 1 :]
    if kind == _INT:
        return int.from_bytes(data[start + 1 :], signed=True)
    if kind == _JSON:
        text = data[start + 1 :].decode("utf-8", "surrogatepass")
        return (_from_escaped_json if r'{"\u0000"' in text else _from_json)(text)[0]
    raise ValueError("a record does not decode as coppice.PLAIN")
