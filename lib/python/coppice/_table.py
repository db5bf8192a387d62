"""Tables, as mappings in key order."""

import io
import operator
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from itertools import chain
from typing import Any, NoReturn, Protocol, TypeVar, overload

from . import _core
from ._codecs import Codec, check_codecs, encode_bound, type_name
from ._errors import InvalidArgumentError
from ._value_file import ValueFile
from ._views import Items, Keys, Selection, Values

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")

_BULK_BYTES = 4 << 20  # How much a bulk load holds in memory, about.
_FARTHEST = 1 << 62  # No table has so many records.


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def refuse_pickling(what: str) -> NoReturn:
    raise TypeError(
        f"a {what} belongs to one process and cannot be pickled; "
        "pass the database, and begin a transaction in the other process"
    )


class Table(Mapping[K, V]):
    """The records of a table in one transaction, in key order.

    In a multimap, each pair of a key and a value is a record. A key then comes once for each of
    its values, and a lookup gives the first.
    """

    __slots__ = ("_core", "_has_codecs", "_keys", "_values")

    def __init__(self, core: _core.Table, keys: Codec[K] | None, values: Codec[V] | None) -> None:
        self._core = core
        self._keys = keys
        self._values = values
        self._has_codecs = keys is not None or values is not None

    # The calls that run in loops spell these three out, to save a call.

    def _encode_key(self, key: Any) -> Any:
        return key if self._keys is None else self._keys.encode(key)

    def _encode_value(self, value: Any) -> Any:
        return value if self._values is None else self._values.encode(value)

    def _decode_value(self, value: Any) -> Any:
        return value if self._values is None else self._values.decode(value)

    def __getitem__(self, key: K) -> V:
        value: Any = self._core.get(key if self._keys is None else self._keys.encode(key))
        if value is None:
            raise KeyError(key)
        decoded: V = value if self._values is None else self._values.decode(value)
        return decoded

    @overload
    def get(self, key: K, /, default: None = None) -> V | None: ...
    @overload
    def get(self, key: K, /, default: V | T) -> V | T: ...
    def get(self, key: K, /, default: Any = None) -> Any:
        """Returns the value of `key`, or `default` if it has none."""
        if not self._has_codecs:
            return default if (value := self._core.get(key)) is None else value
        value = self._core.get(key if self._keys is None else self._keys.encode(key))
        if value is None:
            return default
        return value if self._values is None else self._values.decode(value)

    def get_many(self, keys: Iterable[K]) -> list[V | None]:
        """Returns the value of each key, or None. It is several times as fast as a loop."""
        encoded: Iterable[object] = keys
        if self._keys is not None or not isinstance(keys, list | tuple):
            # A generator may use one buffer for every key, so each is copied at once.
            encoded = [_core.to_bytes(self._encode_key(key)) for key in keys]
        values: list[Any] = self._core.get_many(tuple(encoded))
        if self._values is None:
            return values
        return [None if value is None else self._decode_value(value) for value in values]

    def get_all(self, key: K) -> Values[V]:
        """Returns all the values of `key` in a multimap, in order."""
        records = self._core.equal_range(self._encode_key(key))
        return Values(Selection(self, records, (self._keys, self._values), is_whole=False))

    def view(self, key: K) -> memoryview:
        """Returns the stored bytes of the value of `key`, read-only, or raises KeyError.

        In a read transaction nothing is copied. The view then keeps the snapshot alive, even after
        the transaction has ended. It is a view of a copy in a write transaction, and in a table
        that compresses its values.
        """
        value = self._core.view(self._encode_key(key))
        if value is None:
            raise KeyError(key)
        return memoryview(value)

    def value_size(self, key: K) -> int:
        """Returns the length of the value's bytes without reading them, or raises KeyError."""
        if (size := self._core.value_size(self._encode_key(key))) is None:
            raise KeyError(key)
        return size

    def open_value(self, key: K) -> io.BufferedReader:
        """Returns the value's bytes as a seekable file, or raises KeyError.

        It reads and checks only the pieces that are asked for, and lasts as long as the table.
        """
        if (value := self._core.open_value(self._encode_key(key))) is None:
            raise KeyError(key)
        return io.BufferedReader(ValueFile(value))

    def item_at(self, index: int) -> tuple[K, V]:
        """Returns the key and the value of the record at `index`, which may be negative.

        It takes no longer than a lookup does. It raises IndexError if there is no such record.
        """
        item: Any = self._core.item_at(max(-_FARTHEST, min(operator.index(index), _FARTHEST)))
        if item is None:
            raise IndexError(f"the table has no record {index}")
        key = item[0] if self._keys is None else self._keys.decode(item[0])
        return key, self._decode_value(item[1])

    def rank(self, key: K) -> int:
        """Returns how many records sort before `key`, which need not be there."""
        return self._core.rank(encode_bound(self._keys, key))

    def __contains__(self, key: object) -> bool:
        return self._core.contains(self._encode_key(key))

    def __len__(self) -> int:
        return self._core.size()

    def __eq__(self, other: object) -> bool:
        # Mapping would compare them as dicts, which drops all but one value of a multimap's key.
        if not isinstance(other, Mapping):
            return NotImplemented
        theirs = other.items()
        return len(self) == len(theirs) and all(item in theirs for item in self.items())

    def __iter__(self) -> Iterator[K]:
        return iter(self.keys())

    def __reversed__(self) -> Iterator[K]:
        return reversed(self.keys())

    def keys(
        self,
        start: K | None = None,
        stop: K | None = None,
        *,
        prefix: K | None = None,
        reverse: bool = False,
    ) -> Keys[K]:
        """Returns the keys of the records that `items` would. It reads no large value."""
        return Keys(self._select(start, stop, prefix, reverse=reverse))

    def values(
        self,
        start: K | None = None,
        stop: K | None = None,
        *,
        prefix: K | None = None,
        reverse: bool = False,
    ) -> Values[V]:
        """Returns the values of the records that `items` would."""
        return Values(self._select(start, stop, prefix, reverse=reverse))

    def items(
        self,
        start: K | None = None,
        stop: K | None = None,
        *,
        prefix: K | None = None,
        reverse: bool = False,
    ) -> Items[K, V]:
        """Returns the records from `start` up to but not including `stop`, or those with `prefix`.

        `reverse` gives the same records, last first. Taking `len` of the result reads none of them.
        """
        return Items(self._select(start, stop, prefix, reverse=reverse))

    def _select(
        self, start: K | None, stop: K | None, prefix: K | None, *, reverse: bool = False
    ) -> Selection[K, V]:
        first, end, begins = (
            None if key is None else _core.to_bytes(encode_bound(self._keys, key))
            for key in (start, stop, prefix)
        )
        if begins is None:
            records = self._core.range(first, end)
        elif first is None and end is None:
            records = self._core.prefix(begins)
        else:
            raise ValueError("give either a prefix, or a start and a stop")
        return Selection(
            self,
            records.reversed() if reverse else records,
            (self._keys, self._values),
            is_whole=first is None and end is None and not begins,
        )

    def __reduce__(self) -> NoReturn:
        refuse_pickling("table")


class MutableTable(Table[K, V], MutableMapping[K, V]):
    """A table in a write transaction. It may be changed while it is being iterated over."""

    __slots__ = ()

    def put(self, key: K, value: V) -> None:
        """Sets the value of `key`. In a multimap, adds the value to those of the key."""
        if self._has_codecs:
            self._core.put(
                key if self._keys is None else self._keys.encode(key),
                value if self._values is None else self._values.encode(value),
            )
        else:
            self._core.put(key, value)

    __setitem__ = put

    def put_stream(self, key: K, source: Readable, length: int | None = None) -> None:
        """Sets the bytes of the value of `key` to the rest of a binary file, in little memory.

        With a `length`, it reads just that many bytes, and refuses fewer. If it raises, nothing has
        changed. `source` may read the transaction, but not change it.
        """
        if not hasattr(source, "read") or isinstance(source, io.TextIOBase):
            raise TypeError(f"source is a file in binary mode, not {type(source).__name__}")
        if length is not None and not 0 <= operator.index(length) < _FARTHEST:
            raise ValueError(f"length is None or a number of bytes, not {length}")
        self._core.put_stream(self._encode_key(key), source.read, length)

    def set_types(
        self, *, keys: Codec[Any] | None = None, values: Codec[Any] | None = None
    ) -> None:
        """Records these codecs in place of any others, and converts nothing. None records none."""
        check_codecs(keys, values)
        self._core.set_types(type_name(keys), type_name(values))

    def insert(self, key: K, value: V) -> bool:
        """Like `put`, but returns False and changes nothing if the key is there.

        In a multimap, it does so if the pair is there.
        """
        return self._core.insert(self._encode_key(key), self._encode_value(value))

    def __delitem__(self, key: K) -> None:
        if not self._core.erase(key if self._keys is None else self._keys.encode(key)):
            raise KeyError(key)

    def discard(self, key: K, value: V) -> bool:
        """Erases the record with that key and that value. Returns whether there was one."""
        return self._core.erase_record(self._encode_key(key), self._encode_value(value))

    # MutableMapping's own would take a codec's KeyError for a missing key, and know no multimaps.

    def pop(self, key: K, /, *default: Any) -> Any:
        """Erases the first record of `key` and returns its value, or else returns `default`."""
        encoded = key if self._keys is None else self._keys.encode(key)
        if type(encoded) is not bytes:
            encoded = _core.to_bytes(encoded)
        stored = self._core.get(encoded)
        if stored is None:
            if default:
                return default[0]
            raise KeyError(key)
        value = stored if self._values is None else self._values.decode(stored)
        self._core.erase_record(encoded, stored)
        return value

    def setdefault(self, key: K, default: V, /) -> V:
        """Returns a copy of the value of `key`, after setting it to `default` if it had none."""
        if key not in self:
            self.put(key, default)
        return self[key]

    def update(self, other: Any = (), /, **more: V) -> None:
        """Puts each record of a mapping, or each pair of an iterable."""
        named: Any = more.items()
        for key, value in chain(other.items() if hasattr(other, "keys") else other, named):
            self.put(key, value)

    def popitem(self) -> tuple[K, V]:
        """Erases the first record, and returns it."""
        for key, value in self._core.range(None, None).items():
            decoded_key: Any = key if self._keys is None else self._keys.decode(key)
            item = decoded_key, self._decode_value(value)
            self._core.erase_record(key, value)
            return item
        raise KeyError("the table is empty")

    def delete_range(
        self, start: K | None = None, stop: K | None = None, *, prefix: K | None = None
    ) -> int:
        """Erases the records that `items` would return, without reading them. Returns how many.

        It needs a stop, or a start or a prefix that is not empty, so that an unset variable erases
        nothing.
        """
        selection = self._select(start, stop, prefix)
        is_open_ended = start is not None and stop is None
        if selection.is_whole or (
            is_open_ended and not _core.to_bytes(encode_bound(self._keys, start))
        ):
            raise InvalidArgumentError(
                "delete_range needs a stop, or a start or a prefix that is not empty; "
                "to erase every record, call clear()"
            )
        return self._core.erase_range(selection.records)

    def clear(self) -> None:
        """Erases every record."""
        self._core.erase_range(self._core.range(None, None))

    def bulk_load(self, items: Iterable[tuple[K, V]], *, fill: float = 1.0) -> None:
        """Appends records that ascend from after the table's last, all or none, in full pages.

        `fill`, from 0.1 to 1, leaves room in the pages for later puts.
        """
        savepoint = self._core.savepoint()
        try:
            parts: list[bytes] = []
            size = 0
            for key, value in items:
                # The caller may use one buffer for every record, so each is copied at once.
                parts.append(key_bytes := _core.to_bytes(self._encode_key(key)))
                parts.append(value_bytes := _core.to_bytes(self._encode_value(value)))
                size += len(key_bytes) + len(value_bytes) + 100
                if size >= _BULK_BYTES:
                    self._core.bulk_load(tuple(parts), fill)
                    parts, size = [], 0
            self._core.bulk_load(tuple(parts), fill)
        except BaseException:
            savepoint.abort()
            raise
        savepoint.commit()
