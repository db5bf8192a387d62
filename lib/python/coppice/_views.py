"""The keys, values or items of a range of a table, which behave as those of a dict."""

from collections.abc import ItemsView, Iterator, KeysView, ValuesView
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from . import _core
from ._codecs import Codec

if TYPE_CHECKING:
    from ._table import Table

K = TypeVar("K")
V = TypeVar("V")


class Selection(Generic[K, V]):
    """A range, and all that its views need to know of its table."""

    __slots__ = ("is_whole", "keys", "records", "table", "values")

    def __init__(
        self,
        table: "Table[K, V]",
        records: _core.Range,
        codecs: tuple[Codec[K] | None, Codec[V] | None],
        *,
        is_whole: bool,
    ) -> None:
        self.table = table
        self.records = records
        self.keys, self.values = codecs
        self.is_whole = is_whole


def _decoded(parts: Iterator[bytes], codec: Codec[Any] | None) -> Iterator[Any]:
    return parts if codec is None else (codec.decode(part) for part in parts)


class _View(Generic[K, V]):
    def __init__(self, selection: Selection[K, V]) -> None:
        self._selection = selection

    def _walk(self, records: _core.Range) -> Iterator[Any]:
        raise NotImplementedError

    def __len__(self) -> int:
        return self._selection.records.count()

    def __iter__(self) -> Iterator[Any]:
        return self._walk(self._selection.records)

    def __reversed__(self) -> Iterator[Any]:
        return self._walk(self._selection.records.reversed())

    def __contains__(self, wanted: object) -> bool:
        return any(wanted == found for found in self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of a coppice table>"


class Keys(_View[K, Any], KeysView[K]):
    def _walk(self, records: _core.Range) -> Iterator[K]:
        return _decoded(records.keys(), self._selection.keys)

    def __contains__(self, wanted: object) -> bool:
        if wanted not in self._selection.table:
            return False
        return self._selection.is_whole or super().__contains__(wanted)


class Values(_View[Any, V], ValuesView[V]):
    def _walk(self, records: _core.Range) -> Iterator[V]:
        return _decoded(records.values(), self._selection.values)


class Items(_View[K, V], ItemsView[K, V]):
    def _walk(self, records: _core.Range) -> Iterator[Any]:
        keys, values = self._selection.keys, self._selection.values
        if keys is None and values is None:
            return records.items()
        return (
            (keys.decode(key) if keys else key, values.decode(value) if values else value)
            for key, value in records.items()
        )

    def __contains__(self, wanted: object) -> bool:
        table = self._selection.table
        if not (isinstance(wanted, tuple) and len(wanted) == 2 and wanted[0] in table):
            return False
        if self._selection.is_whole:
            return wanted[1] in table.get_all(wanted[0])
        return super().__contains__(wanted)
