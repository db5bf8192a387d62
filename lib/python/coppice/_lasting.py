"""Tables that last as long as their database, on which each call is a transaction."""

import io
import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator, MutableMapping
from typing import TYPE_CHECKING, Any, TypeVar, overload

from ._codecs import BYTES, Codec, encode_name, recorded_codec, type_name
from ._errors import InvalidArgumentError
from ._table import MutableTable, Readable, Table
from ._transaction import ReadTransaction, TableKind, WriteTransaction
from ._views import Items, Keys, Values

if TYPE_CHECKING:
    from ._database import Database

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")

_MISSING: Any = object()


class Lasting(MutableMapping[K, V]):
    """What a database, as its unnamed table, has in common with a `DatabaseTable`."""

    @abstractmethod
    def _newest(self) -> Table[K, V]:
        """Its snapshot lasts as long as the table, or whatever is made from that."""

    @abstractmethod
    def _write(self) -> WriteTransaction: ...

    @abstractmethod
    def _in(self, txn: WriteTransaction) -> MutableTable[K, V]: ...

    def get_many(self, keys: Iterable[K]) -> list[V | None]:
        """Does `Table.get_many` in one snapshot."""
        return self._newest().get_many(keys)

    def view(self, key: K) -> memoryview:
        """Does `Table.view` in a snapshot that lasts as long as the view."""
        return self._newest().view(key)

    def get_all(self, key: K) -> Values[V]:
        """Does `Table.get_all` in a snapshot that lasts as long as the result."""
        return self._newest().get_all(key)

    def value_size(self, key: K) -> int:
        """Does `Table.value_size` in the newest commit."""
        return self._newest().value_size(key)

    def open_value(self, key: K) -> io.BufferedReader:
        """Does `Table.open_value` in a snapshot that lasts until the file is closed."""
        return self._newest().open_value(key)

    def item_at(self, index: int) -> tuple[K, V]:
        """Does `Table.item_at` in the newest commit."""
        return self._newest().item_at(index)

    def rank(self, key: K) -> int:
        """Does `Table.rank` in the newest commit."""
        return self._newest().rank(key)

    def __contains__(self, key: object) -> bool:
        return key in self._newest()

    def __len__(self) -> int:
        return len(self._newest())

    def __eq__(self, other: object) -> bool:
        return other is self or self._newest() == other

    def __iter__(self) -> Iterator[K]:
        return iter(self._newest())

    def __reversed__(self) -> Iterator[K]:
        return reversed(self._newest())

    def keys(
        self,
        start: K | None = None,
        stop: K | None = None,
        *,
        prefix: K | None = None,
        reverse: bool = False,
    ) -> Keys[K]:
        """Does `Table.keys` in a snapshot that lasts as long as the result."""
        return self._newest().keys(start, stop, prefix=prefix, reverse=reverse)

    def values(
        self,
        start: K | None = None,
        stop: K | None = None,
        *,
        prefix: K | None = None,
        reverse: bool = False,
    ) -> Values[V]:
        """Does `Table.values` in a snapshot that lasts as long as the result."""
        return self._newest().values(start, stop, prefix=prefix, reverse=reverse)

    def items(
        self,
        start: K | None = None,
        stop: K | None = None,
        *,
        prefix: K | None = None,
        reverse: bool = False,
    ) -> Items[K, V]:
        """Does `Table.items` in a snapshot that lasts as long as the result."""
        return self._newest().items(start, stop, prefix=prefix, reverse=reverse)

    def put(self, key: K, value: V) -> None:
        """Sets the value of `key`. In a multimap, adds the value to those of the key."""
        self[key] = value

    def put_stream(self, key: K, source: Readable, length: int | None = None) -> None:
        """Does `MutableTable.put_stream` in a transaction."""
        with self._write() as txn:
            self._in(txn).put_stream(key, source, length)

    def insert(self, key: K, value: V) -> bool:
        """Does `MutableTable.insert` in a transaction."""
        with self._write() as txn:
            return self._in(txn).insert(key, value)

    def discard(self, key: K, value: V) -> bool:
        """Does `MutableTable.discard` in a transaction."""
        with self._write() as txn:
            return self._in(txn).discard(key, value)

    def delete_range(
        self, start: K | None = None, stop: K | None = None, *, prefix: K | None = None
    ) -> int:
        """Does `MutableTable.delete_range` in a transaction."""
        with self._write() as txn:
            return self._in(txn).delete_range(start, stop, prefix=prefix)

    def bulk_load(self, items: Iterable[tuple[K, V]], *, fill: float = 1.0) -> None:
        """Does `MutableTable.bulk_load` in a transaction."""
        with self._write() as txn:
            self._in(txn).bulk_load(items, fill=fill)

    def __delitem__(self, key: K) -> None:
        with self._write() as txn:
            del self._in(txn)[key]

    # MutableMapping would make several transactions of each of these.

    def pop(self, key: K, /, *default: Any) -> Any:
        """Erases `key` and returns its value, or returns `default`, in one transaction."""
        with self._write() as txn:
            return self._in(txn).pop(key, *default)

    def popitem(self) -> tuple[K, V]:
        """Erases the first record and returns it, in one transaction."""
        with self._write() as txn:
            return self._in(txn).popitem()

    def setdefault(self, key: K, default: V, /) -> V:
        """Returns the value of `key`, after setting it to `default` if it had none."""
        with self._write() as txn:
            return self._in(txn).setdefault(key, default)

    def update(self, other: Any = (), /, **more: V) -> None:
        """Puts the records of a mapping or of an iterable of pairs, all or none."""
        with self._write() as txn:
            self._in(txn).update(other, **more)

    def clear(self) -> None:
        """Erases every record."""
        with self._write() as txn:
            self._in(txn).clear()


class DatabaseTable(Lasting[K, V]):
    """A table on which each call is a transaction. It forks and pickles as its database does."""

    def __init__(
        self,
        db: "Database",
        name: str,
        keys: Codec[K] | None,
        values: Codec[V] | None,
        kind: TableKind,
    ) -> None:
        self.db = db
        self.name = name
        self._keys: Any = None if keys is BYTES else keys
        self._values: Any = None if values is BYTES else values
        self._kind = kind
        self._core = db._core.table(encode_name(name), type_name(keys), type_name(values))

    def __reduce__(self) -> tuple[Any, ...]:
        return DatabaseTable, (self.db, self.name, self._keys, self._values, self._kind)

    @overload
    def within(self, txn: WriteTransaction) -> MutableTable[K, V]: ...
    @overload
    def within(self, txn: ReadTransaction) -> Table[K, V]: ...
    def within(self, txn: ReadTransaction | WriteTransaction) -> Table[K, V]:
        """Returns this table, with its codecs, as a transaction of the same store sees it."""
        if txn.db is not self.db and not os.path.samefile(txn.db.path, self.db.path):
            raise InvalidArgumentError(f"the transaction is not one of {self.db.path!r}")
        if isinstance(txn, WriteTransaction):
            return self._in(txn)
        return txn.table(self.name, keys=self._keys, values=self._values)

    def _newest(self) -> Table[K, V]:
        return self.db.read().table(self.name, keys=self._keys, values=self._values)

    def _write(self) -> WriteTransaction:
        return self.db.write()

    def _in(self, txn: WriteTransaction) -> MutableTable[K, V]:
        return txn.table(self.name, keys=self._keys, values=self._values, **self._kind)

    @overload
    def get(self, key: K, /, default: None = None) -> V | None: ...
    @overload
    def get(self, key: K, /, default: V | T) -> V | T: ...
    def get(self, key: K, /, default: Any = None) -> Any:
        """Returns the value of `key`, or `default` if it has none."""
        value = self._core.get(key if self._keys is None else self._keys.encode(key))
        if value is None:
            return default
        return value if self._values is None else self._values.decode(value)

    def __getitem__(self, key: K) -> V:
        value: V = self.get(key, _MISSING)
        if value is _MISSING:
            raise KeyError(key)
        return value

    def __setitem__(self, key: K, value: V) -> None:
        with self.db.write() as txn:
            self._in(txn).put(key, value)

    def __repr__(self) -> str:
        return f"<coppice.DatabaseTable {self.name!r} in {self.db.path!r}>"


def open_table(
    db: "Database",
    name: str,
    keys: Codec[Any] | None,
    values: Codec[Any] | None,
    kind: TableKind,
    *,
    may_write: bool,
) -> DatabaseTable[Any, Any]:
    """It takes the writer lock only to create the table, record a type, or refuse its kind."""
    with db.read() as snapshot:
        found = snapshot._recorded(name)
        if found is not None:
            keys = keys or recorded_codec(found.key_type)
            values = values or recorded_codec(found.value_type)
        if found is not None or not may_write:
            snapshot.table(name, keys=keys, values=values)  # It raises if it is not so.
        wanted = snapshot._options_for(name, values, kind)
    table = DatabaseTable(db, name, keys, values, kind)
    fields = TableKind.__annotations__ if wanted else ()
    if (
        found is None
        or any(getattr(found, field) != getattr(wanted, field) for field in fields)
        or (may_write and type_name(keys) not in ("", found.key_type))
        or (may_write and type_name(values) not in ("", found.value_type))
    ):
        with db.write() as txn:
            table.within(txn)
    return table
