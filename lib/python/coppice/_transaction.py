"""Transactions and savepoints."""

from collections.abc import Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Self, TypedDict, TypeVar, Unpack, overload

from . import _arrays, _core
from ._changes import Change
from ._codecs import NUMPY, Codec, check_codecs, encode_name, type_name
from ._table import MutableTable, Table, refuse_pickling

if TYPE_CHECKING:
    from ._database import Database

K = TypeVar("K")
V = TypeVar("V")
Durability = Literal["full"] | Literal["grouped"] | Literal["relaxed"]  # As stubtest wants it.


class TableKind(TypedDict, total=False):
    """What kind of table to create. The store records it.

    key_order: "bytes", "descending", "from-end", or "integer" for native ones of 4 or 8 bytes.
    duplicates: Anything but "none" makes a multimap, in which a key has any number of values.
        "fixed_width" packs them densely, and needs them all to be of one length.
    value_order: The order of a key's values in a multimap.
    compress_prefixes: Stores only once the prefix that the keys of a page share.
    compress_values: Compresses values with zstd, and a dictionary that the table trains itself.
    value_alignment: Starts each value at a multiple of this, up to 64. NUMPY's default is 64.
    """

    key_order: Literal["bytes", "descending", "from-end", "integer"]
    duplicates: Literal["none", "sorted", "fixed_width"]
    value_order: Literal["bytes", "descending", "from-end", "integer"]
    compress_prefixes: bool
    compress_values: bool
    value_alignment: int


def set_options(target: object, options: dict[str, Any], known: type[Any]) -> None:
    """Sets each option on one of the extension's structs, and names any that is wrong."""
    names = known.__annotations__
    for name, value in options.items():
        if name not in names:
            raise TypeError(f"{name!r} is not one of the options {', '.join(names)}")
        default = getattr(target, name)
        if isinstance(default, Enum):
            choices = type(default).__members__
            if value not in choices:
                raise ValueError(f"{name} is one of {', '.join(map(repr, choices))}, not {value!r}")
            value = choices[value]
        try:
            setattr(target, name, value)
        except TypeError:
            raise TypeError(f"{name} cannot be {value!r}") from None


_DURABILITIES = dict(_core.Durability.__members__)


def durability_named(name: str) -> _core.Durability:
    if name not in _DURABILITIES:
        raise ValueError(f"durability is 'full', 'grouped' or 'relaxed', not {name!r}")
    return _DURABILITIES[name]


class _Transaction:
    __slots__ = ("_core", "db")

    def __init__(self, core: _core.Transaction, db: "Database") -> None:
        self._core = core
        self.db = db

    @property
    def commit_id(self) -> int:
        """The commit that this reads, or was begun on. Each commit adds one."""
        return self._core.commit_id()

    def has_table(self, name: str) -> bool:
        """Returns whether there is such a table."""
        return self._core.has_table(encode_name(name))

    def _recorded(self, name: str) -> _core.TableOptions | None:
        """Returns None if there is no such table."""
        if not self.has_table(name):
            return None
        return self._core.table(encode_name(name), "", "").options()

    def _options_for(
        self, name: str, values: Codec[Any] | None, kind: TableKind
    ) -> _core.TableOptions | None:
        """Returns the kind that the table must have, or None if any will do."""
        if not kind and (values is not NUMPY or self.has_table(name)):
            return None
        set_options(options := _core.TableOptions(), dict(kind), TableKind)
        if values is NUMPY and "value_alignment" not in kind:
            if (recorded := self._recorded(name)) is not None:
                options.value_alignment = recorded.value_alignment
            elif options.duplicates is _core.Duplicates.none:
                options.value_alignment = _arrays.ALIGNMENT
        return options

    def table_names(self) -> list[str]:
        """Returns the names of the named tables, in order."""
        return self._core.table_names()

    def __reduce__(self) -> NoReturn:
        refuse_pickling("transaction")


class ReadTransaction(_Transaction):
    """A snapshot: one commit, unchanged for as long as this is open. Threads may share it."""

    __slots__ = ()

    @overload
    def table(
        self, name: str = "", *, keys: None = None, values: None = None
    ) -> Table[bytes, bytes]: ...
    @overload
    def table(self, name: str = "", *, keys: Codec[K], values: None = None) -> Table[K, bytes]: ...
    @overload
    def table(self, name: str = "", *, keys: None = None, values: Codec[V]) -> Table[bytes, V]: ...
    @overload
    def table(self, name: str = "", *, keys: Codec[K], values: Codec[V]) -> Table[K, V]: ...
    def table(
        self, name: str = "", *, keys: Codec[Any] | None = None, values: Codec[Any] | None = None
    ) -> Table[Any, Any]:
        """Returns the table, or raises NotFoundError. The unnamed table is always there."""
        check_codecs(keys, values)
        core = self._core.table(encode_name(name), type_name(keys), type_name(values))
        return Table(core, keys, values)

    def close(self) -> None:
        """Ends the transaction, if it has not ended."""
        self._core.abort()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._core.abort()


class Savepoint:
    """A point in a write transaction to which its changes can be undone.

    As a context manager, it undoes the changes of its block if that raises.
    """

    def __init__(self, core: _core.Savepoint) -> None:
        self._core = core
        self._is_open = True

    def commit(self) -> None:
        """Keeps the changes since the savepoint, as part of the transaction."""
        self._is_open = False
        self._core.commit()

    def abort(self) -> None:
        """Undoes the changes since the savepoint."""
        self._is_open = False
        self._core.abort()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        if self._is_open and self._core.is_transaction_open():
            self.commit() if kind is None else self.abort()


class WriteTransaction(_Transaction):
    """The one writer's changes, which others see all at once or never.

    As a context manager it commits, or aborts if its block raises. It also aborts when nothing
    refers to it any more. It may move between threads.
    """

    __slots__ = ()

    @overload
    def table(
        self, name: str = "", *, keys: None = None, values: None = None, **kind: Unpack[TableKind]
    ) -> MutableTable[bytes, bytes]: ...
    @overload
    def table(
        self, name: str = "", *, keys: Codec[K], values: None = None, **kind: Unpack[TableKind]
    ) -> MutableTable[K, bytes]: ...
    @overload
    def table(
        self, name: str = "", *, keys: None = None, values: Codec[V], **kind: Unpack[TableKind]
    ) -> MutableTable[bytes, V]: ...
    @overload
    def table(
        self, name: str = "", *, keys: Codec[K], values: Codec[V], **kind: Unpack[TableKind]
    ) -> MutableTable[K, V]: ...
    def table(
        self,
        name: str = "",
        *,
        keys: Codec[Any] | None = None,
        values: Codec[Any] | None = None,
        **kind: Unpack[TableKind],
    ) -> MutableTable[Any, Any]:
        """Returns the table, and creates it if there is none.

        With no `TableKind` options it takes an existing table of any kind. With some, an existing
        table must be of just that kind. The table records the names of the codecs.
        """
        if keys is None and values is None and not kind:
            core = self._core.mutable_table(encode_name(name), None, "", "")
            return MutableTable(core, None, None)
        check_codecs(keys, values)
        options, types = self._options_for(name, values, kind), (type_name(keys), type_name(values))
        core = self._core.mutable_table(encode_name(name), options, *types)
        return MutableTable(core, keys, values)

    def drop_table(self, name: str) -> bool:
        """Erases the table with all its records. Returns whether there was one."""
        return self._core.drop_table(encode_name(name))

    def rename_table(self, name: str, new_name: str) -> None:
        """Gives the table a name that no other has."""
        self._core.rename_table(encode_name(name), encode_name(new_name))

    def savepoint(self) -> Savepoint:
        """Returns a point to which the transaction can go back."""
        return Savepoint(self._core.savepoint())

    def commit(self, durability: Durability | None = None) -> None:
        """Commits, and ends the transaction even if that fails.

        `durability` takes the place of the database's option for this commit. A commit that is
        durable makes all earlier ones durable too.
        """
        if durability is None:
            self._core.commit()
        else:
            self._core.commit_as(durability_named(durability))

    def abort(self) -> None:
        """Undoes every change and ends the transaction, if it has not ended."""
        self._core.abort()

    if TYPE_CHECKING:

        def __enter__(self) -> Self: ...
        def __exit__(self, *exception: object) -> None: ...
    else:
        __enter__ = _core.enter_write
        __exit__ = _core.exit_write


def diff(older: ReadTransaction, newer: ReadTransaction) -> Sequence[Change]:
    """Returns the differences between two snapshots of one store, by table and then by key.

    Its time follows the size of the change, and not that of the store. The result is a list, or a
    `Changes` if a list would take over 32 MiB.
    """
    return _core.diff(older._core, newer._core)
