"""What a cache and a queue have in common: each lives in one table of a store."""

import math
from collections.abc import Callable
from datetime import timedelta
from numbers import Real
from typing import Any, ClassVar, Self, TypeVar

from ._background import Submitted
from ._codecs import BYTES, Codec
from ._database import AnyPath, Database
from ._errors import InvalidArgumentError
from ._table import MutableTable
from ._transaction import Durability, WriteTransaction, durability_named

T = TypeVar("T")
Seconds = float | timedelta
Records = MutableTable[bytes, bytes]


def to_seconds(name: str, time: Seconds) -> float:
    if isinstance(time, timedelta):
        return time.total_seconds()
    if not isinstance(time, (int, float, Real)):
        raise TypeError(f"{name} is a number of seconds or a timedelta, not {type(time).__name__}")
    if math.isnan(time):
        raise ValueError(f"{name} is a number of seconds, not nan")
    return float(time)


class Tenant:
    """It pickles as its database and its settings, and a forked child may go on using it."""

    _STATE: ClassVar[tuple[bytes, bytes]]
    """The record that describes the whole table, as it is at first."""

    db: Database
    """The store, which may have other tables too."""

    def __init__(
        self,
        store: AnyPath | Database,
        name: str,
        values: Codec[Any],
        durability: Durability,
        options: dict[str, Any],
    ) -> None:
        if not isinstance(values, Codec):
            raise TypeError(f"values is a coppice.Codec, such as coppice.JSON, not {values!r}")
        durability_named(durability)
        if isinstance(store, Database) and options:
            raise TypeError(f"{', '.join(options)} cannot be set for a database that is open")
        db = store
        if not isinstance(db, Database):
            db = Database(db, durability=durability, **options)
        self.__setstate__((db, name, values, durability, db is not store))

    def __getstate__(self) -> tuple[Database, str, Codec[Any], Durability, bool]:
        return self.db, self.name, self._values, self._durability, self._owns_db

    def __setstate__(self, state: tuple[Database, str, Codec[Any], Durability, bool]) -> None:
        self.db, self.name, self._values, self._durability, self._owns_db = state
        self._table = self.db.table(self.name, keys=BYTES, values=BYTES)
        if self._STATE[0] not in self._table:
            self._write(self._move_in)
        # The table records its codec, so that an opener with another is refused.
        layout = f"python-{self._STATE[0].decode()}<{self._values.name}>"
        self.db.table(self.name, values=Codec(bytes, bytes, layout))

    def _move_in(self, table: Records) -> None:
        if self._STATE[0] not in table:
            if len(table) != 0:
                raise InvalidArgumentError(
                    f"the table {self.name!r} is not a {type(self).__name__}; pass another name"
                )
            table.put(*self._STATE)

    def _write(self, change: Callable[[Records], T], durability: Durability | None = None) -> T:
        """Makes a change in a transaction of its own."""
        with self.db.write() as txn:
            result = change(txn.table(self.name))
            txn.commit(durability or self._durability)
        return result

    def _write_in(self, txn: WriteTransaction, change: Callable[[Records], T]) -> T:
        """Makes a change, wholly or not at all, in the caller's transaction."""
        if not isinstance(txn, WriteTransaction):
            raise TypeError(f"txn is a write transaction, not {type(txn).__name__}")
        with txn.savepoint():
            return change(self._table.within(txn))

    def _submit(self, change: Callable[[Records], T], durability: Durability) -> Submitted[T]:
        return self.db.submit(lambda txn: change(txn.table(self.name)), durability=durability)

    async def _write_async(self, change: Callable[[Records], T]) -> T:
        return await self._submit(change, self._durability)

    def close(self) -> None:
        """Closes the database, unless that was passed in open."""
        if self._owns_db:
            self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<coppice.{type(self).__name__} {self.name!r} in {self.db.path!r}>"
