"""A cache that processes share. It uses only the public API.

Its table has these records. An ENTRY is `k`, the encoded key or a hash of a long one, and `.`.

    a STAMP ENTRY   nothing; the entries by when they were last used
    cache           the fields of a `_Ledger`
    e DUE ENTRY     nothing; the entries that expire, the last to do so first
    ENTRY           WALL, BOOT and the value, so that a hit takes one lookup
    ENTRY m         STAMP, the entry's size, DUE, WALL, BOOT, and the key if it is long

That order puts the growing ends of both indexes beside the ledger, so a set changes few pages.

A STAMP counts the bytes that had been stored when the entry was last used. WALL and BOOT are its
expiry on the wall clock and on the clock that starts with the machine. It has expired once either
has come, so neither setting the time nor a restart lengthens its life. DUE is that moment on the
ledger's clock, which is the wall clock but never goes back.
"""

import contextlib
import hashlib
import math
import reprlib
import time
from collections.abc import Callable, ItemsView, Iterator, Mapping, MutableMapping, ValuesView
from itertools import chain
from struct import Struct
from time import CLOCK_BOOTTIME, clock_gettime
from typing import Any, TypeVar, overload

from ._codecs import PLAIN, Codec
from ._database import AnyPath, Database
from ._errors import Error, InvalidArgumentError
from ._memoize import Memoizer
from ._table import Table
from ._tenant import Records, Seconds, Tenant, to_seconds
from ._transaction import Durability

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Expiry = tuple[float, float]

_STATE_KEY = b"cache"
_STATE = Struct(">QQQddd")
_META = Struct(">QQddd")
_EXPIRY = Struct(">dd")
_DUE = Struct(">d")  # The bytes of positive numbers sort as the numbers do.
_INVERTED = bytes(range(255, -1, -1))
_NEVER = (math.inf, math.inf)
_MISSING: Any = object()

_LONGEST_KEY = 200
_ENTRY_OVERHEAD = 88  # About what an entry's records take, besides its value and its key.
_MOST_HITS = 2048  # How many entries a process remembers having used, until it next writes.



def _entry_of(key: Any) -> bytes:
    hash(key)  # As in a dict, a list is no key.
    try:
        encoded = PLAIN.encode(key)
    except TypeError:
        raise TypeError(
            "a key is None, a bool, int, float, str or bytes, or a tuple of those, "
            f"and not {reprlib.repr(key)} of type {type(key).__name__}; convert it"
        ) from None
    if len(encoded) > _LONGEST_KEY:
        return b"k#" + hashlib.sha256(encoded).digest() + b"."
    return b"k" + encoded + b"."


def _expiry_after(ttl: Seconds | None) -> Expiry:
    if ttl is None:
        return _NEVER
    ttl = to_seconds("ttl", ttl)
    return time.time() + ttl, clock_gettime(CLOCK_BOOTTIME) + ttl


def _expiry_key(due: float) -> bytes:
    return b"e" + _DUE.pack(due).translate(_INVERTED)


def _is_live(wall: float, boot: float) -> bool:
    return time.time() < wall and clock_gettime(CLOCK_BOOTTIME) < boot


def _has(table: Mapping[bytes, bytes], entry: bytes) -> bool:
    meta = table.get(entry + b"m")
    return meta is not None and _is_live(*_META.unpack_from(meta)[3:])


def _is_stale(stamp: int, newest: int, limit: int) -> bool:
    """Whether a hit is worth recording. It is not until an eighth of the cache has been renewed."""
    return newest - stamp > limit // 8


class _Ledger:
    """The cache in one write transaction. It keeps the indexes and the totals true."""

    def __init__(self, table: Any) -> None:
        self.table: Records = table
        self.limit, self.used, self.newest, self.first_due, self.skew, self.start = _STATE.unpack(
            table[_STATE_KEY]
        )
        self.wall, self.boot = time.time(), clock_gettime(CLOCK_BOOTTIME)
        # When the wall clock is set back, the machine seems to have started earlier.
        if abs(step_back := self.start - (self.wall - self.boot)) > 1:
            self.skew += max(0, step_back)
            self.start -= step_back
        self.now = self.wall + self.skew

    def save(self) -> None:
        self.table[_STATE_KEY] = _STATE.pack(
            self.limit, self.used, self.newest, self.first_due, self.skew, self.start
        )

    def find(self, entry: bytes) -> tuple[bytes, Expiry] | None:
        """Returns the encoded value of a live entry, and its expiry."""
        stored = self.table.get(entry)
        if stored is None or not _is_live(*(expiry := _EXPIRY.unpack_from(stored))):
            return None
        return stored[_EXPIRY.size :], expiry

    def store(self, entry: bytes, key: Any, value: bytes, expiry: Expiry) -> None:
        long_key = PLAIN.encode(key) if entry.startswith(b"k#") else b""
        record = _EXPIRY.pack(*expiry) + value
        size = _ENTRY_OVERHEAD + 4 * len(entry) + len(long_key) + len(record)
        if size > self.limit:
            raise InvalidArgumentError(
                f"an entry of {size:,} bytes does not fit a cache with max_bytes={self.limit}"
            )
        self.remove(entry)
        due = self.now + min(expiry[0] - self.wall, expiry[1] - self.boot)
        if due <= self.now:
            return
        if self.now >= self.first_due or self.used + size > self.limit:
            self.make_room(size)
        self.used += size
        self.newest += size
        put = self.table.put
        put(entry, record)
        put(entry + b"m", _META.pack(self.newest, size, due, *expiry) + long_key)
        put(b"a" + self.newest.to_bytes(8) + entry, b"")
        if due != math.inf:
            put(_expiry_key(due) + entry, b"")
            self.first_due = min(self.first_due, due)

    def remove(self, entry: bytes) -> None:
        if (meta := self.table.pop(entry + b"m", None)) is None:
            return
        stamp, size, due, _, _ = _META.unpack_from(meta)
        del self.table[entry], self.table[b"a" + stamp.to_bytes(8) + entry]
        if due != math.inf:
            del self.table[_expiry_key(due) + entry]
        self.used -= size

    def note_use(self, entry: bytes) -> None:
        if (meta := self.table.get(entry + b"m")) is None:
            return
        if _is_stale(int.from_bytes(meta[:8]), self.newest, self.limit):
            stamp = self.newest.to_bytes(8)
            del self.table[b"a" + meta[:8] + entry]
            self.table[b"a" + stamp + entry] = b""
            self.table[entry + b"m"] = stamp + meta[8:]

    def remove_expired(self, enough_bytes: float) -> int:
        """Returns how many entries it has removed."""
        now, goal, count = self.now, self.used - enough_bytes, 0
        if now >= self.first_due:
            for key in self.table.keys(prefix=b"e", reverse=True):
                self.first_due = _DUE.unpack(key[1:9].translate(_INVERTED))[0]
                if now < self.first_due or self.used <= goal:
                    return count
                self.remove(key[9:])
                count += 1
            self.first_due = math.inf
        return count

    def make_room(self, size: int) -> None:
        """Expired entries go first, and faster than new ones come."""
        self.remove_expired(max(2 * size, self.used + size - self.limit))
        if self.used + size > self.limit:
            # Evicting for the next few sets as well spares them most of its cost.
            goal = self.limit - size - min(32 * size, self.limit // 128)
            for key in self.table.keys(prefix=b"a"):
                self.remove(key[9:])
                if self.used <= goal:
                    break


class _Items(ItemsView[Any, Any]):
    _mapping: "Cache"

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._items()


class _Values(ValuesView[Any]):
    _mapping: "Cache"

    def __iter__(self) -> Iterator[Any]:
        return (value for _, value in self._mapping._items())

    def __contains__(self, wanted: object) -> bool:
        return any(value == wanted for value in self)


class Cache(Tenant, MutableMapping[Any, Any]):
    """A mapping that threads and processes share, whose entries expire and are evicted.

    `store` is a path, which is opened with `options`, or an open database. `name` is the table
    that the cache takes. The store remembers `max_bytes`, which at first is 1 GiB. Each call is
    atomic, and each `ttl` is in seconds, with None for no expiry.
    """

    _STATE = _STATE_KEY, _STATE.pack(1 << 30, 0, 0, math.inf, 0, 0)

    def __init__(
        self,
        store: AnyPath | Database,
        name: str = "cache",
        *,
        max_bytes: int | None = None,
        values: Codec[Any] = PLAIN,
        durability: Durability = "relaxed",
        **options: Any,
    ) -> None:
        if max_bytes is not None and not hasattr(max_bytes, "__int__"):
            raise TypeError(f"max_bytes is a number of bytes, not {max_bytes!r}")
        if max_bytes is not None and not 1 <= max_bytes < 1 << 63:
            raise ValueError(f"max_bytes is a number of bytes above zero, not {max_bytes!r}")
        super().__init__(store, name, values, durability, options)

        def resize(ledger: _Ledger) -> None:
            ledger.limit = int(max_bytes or 0)
            ledger.make_room(0)

        if max_bytes is not None and int(max_bytes) != self.max_bytes:
            self._update(resize)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        self._look_up, decode = self._table.get, self._values.decode
        self._decode_from: Any = decode if self._values is PLAIN else lambda b, at: decode(b[at:])
        self._hits: dict[bytes, None] = {}
        self._next_report = 0.0
        self._memoizer = Memoizer(self)

    def close(self) -> None:
        """Records its last hits, and closes the database, unless that was passed in open."""
        if self._hits and not self.db.closed:
            self._report_hits(_MOST_HITS)
        self._memoizer.close()
        super().close()

    @property
    def max_bytes(self) -> int:
        """The most that the entries may take together."""
        return int(_STATE.unpack(self._table[_STATE_KEY])[0])

    @property
    def used_bytes(self) -> int:
        """What the entries take, those included that have expired and are yet to be removed."""
        return int(_STATE.unpack(self._table[_STATE_KEY])[1])

    # Reading.

    def get(self, key: Any, default: Any = None) -> Any:
        """Returns the value of `key`, or `default` if it has none or has expired."""
        is_simple = type(key) is str and len(key) < _LONGEST_KEY and key.isascii()
        entry = f"ks{key}.".encode() if is_simple else _entry_of(key)  # The first saves two calls.
        stored = self._look_up(entry)
        if stored is None:
            return default
        wall, boot = _EXPIRY.unpack_from(stored)
        now = clock_gettime(CLOCK_BOOTTIME)
        if now >= boot or time.time() >= wall:
            return default
        if len(self._hits) < _MOST_HITS:
            self._hits[entry] = None
        if now >= self._next_report:
            self._report_hits()
        return self._decode_from(stored, 16)

    def _report_hits(self, most: int = 256) -> None:
        """Records the hits that matter, in a fiftieth of the time at most. It barely waits."""
        start = clock_gettime(CLOCK_BOOTTIME)
        self._next_report = start + 0.01
        hits, self._hits = list(self._hits), {}
        with self.db.read() as snapshot:
            table = snapshot.table(self.name)
            limit, _, newest, *_ = _STATE.unpack(table[_STATE_KEY])
            metas = table.get_many([entry + b"m" for entry in hits] if newest > limit // 8 else [])
        for entry, meta in zip(hits, metas, strict=False):
            if meta is not None and _is_stale(int.from_bytes(meta[:8]), newest, limit):
                self._hits[entry] = None
        if self._hits:
            with contextlib.suppress(Error, OSError), self.db.write(timeout=0.001) as txn:
                ledger = _Ledger(txn.table(self.name))
                for entry in list(self._hits)[:most]:
                    ledger.note_use(entry)
                    self._hits.pop(entry, None)
                txn.commit("relaxed")
        self._next_report += 50 * (clock_gettime(CLOCK_BOOTTIME) - start)

    def __getitem__(self, key: Any) -> Any:
        if (value := self.get(key, _MISSING)) is _MISSING:
            raise KeyError(key)
        return value

    def __contains__(self, key: object) -> bool:
        return _has(self._table, _entry_of(key))

    def __len__(self) -> int:
        with self.db.read() as txn:
            table = txn.table(self.name)
            expired = table.keys(_expiry_key(_Ledger(table).now), b"f")
            return len(table.keys(prefix=b"a")) - len(expired)

    def _live(self, table: Table[bytes, bytes]) -> Iterator[tuple[Any, bytes]]:
        """Yields each key and its entry, the least recently used first."""
        for record in table.keys(prefix=b"a"):
            meta = table[(entry := record[9:]) + b"m"]
            if _is_live(*_META.unpack_from(meta)[3:]):
                yield PLAIN.decode(meta[_META.size :] or entry[1:-1]), entry

    def __iter__(self) -> Iterator[Any]:
        return (key for key, _ in self._live(self.db.read().table(self.name)))

    def _items(self) -> Iterator[tuple[Any, Any]]:
        table = self.db.read().table(self.name)
        for key, entry in self._live(table):
            yield key, self._values.decode(table[entry][_EXPIRY.size :])

    def items(self) -> ItemsView[Any, Any]:
        """Returns the live entries. A loop over them sees one snapshot, and counts as no use."""
        return _Items(self)

    def values(self) -> ValuesView[Any]:
        """Returns the values of the entries that `items` would."""
        return _Values(self)

    # Writing.

    def _apply(self, table: Records, change: Callable[[_Ledger], T]) -> T:
        ledger = _Ledger(table)
        if self._hits:
            hits, self._hits = list(self._hits), {}
            for entry in hits:
                ledger.note_use(entry)
        result = change(ledger)
        ledger.save()
        return result

    def _update(self, change: Callable[[_Ledger], T]) -> T:
        return self._write(lambda table: self._apply(table, change))

    def _setter(self, key: Any, value: Any, ttl: Seconds | None) -> Callable[[_Ledger], None]:
        """Encodes at once, so that the writer lock is not held meanwhile."""
        entry, encoded, expiry = _entry_of(key), self._values.encode(value), _expiry_after(ttl)
        return lambda ledger: ledger.store(entry, key, encoded, expiry)

    def set(self, key: Any, value: Any, ttl: Seconds | None = None) -> None:
        """Stores the value for `ttl` seconds. If that is not above zero, it only removes the key.

        It raises InvalidArgumentError, and changes nothing, if the entry is over `max_bytes`.
        """
        self._update(self._setter(key, value, ttl))

    def __setitem__(self, key: Any, value: Any) -> None:
        self.set(key, value)

    async def set_async(self, key: Any, value: Any, ttl: Seconds | None = None) -> None:
        """Does `set` without blocking the event loop."""
        store = self._setter(key, value, ttl)
        await self._write_async(lambda table: self._apply(table, store))

    def add(self, key: Any, value: Any, ttl: Seconds | None = None) -> bool:
        """Does `set` unless the key has a live entry. Returns whether it did."""
        entry, store = _entry_of(key), self._setter(key, value, ttl)

        def change(ledger: _Ledger) -> bool:
            if is_new := not _has(ledger.table, entry):
                store(ledger)
            return is_new

        return self._update(change)

    def touch(self, key: Any, ttl: Seconds | None = _MISSING) -> bool:
        """Marks the entry as just used. Returns False if it is gone.

        It keeps its expiry unless you pass a `ttl`, where None is no expiry.
        """
        entry, expiry = _entry_of(key), None if ttl is _MISSING else _expiry_after(ttl)

        def change(ledger: _Ledger) -> bool:
            if found := ledger.find(entry):
                ledger.store(entry, key, found[0], expiry or found[1])
            return found is not None

        return self._update(change)

    def incr(self, key: Any, delta: float = 1, ttl: Seconds | None = None) -> Any:
        """Adds to a number, and returns the sum. A missing entry starts at zero, and gets `ttl`."""
        if type(delta) not in (int, float):
            raise TypeError(f"delta is an int or a float, not {type(delta).__name__}")
        entry, expiry = _entry_of(key), _expiry_after(ttl)

        def change(ledger: _Ledger) -> Any:
            found = ledger.find(entry)
            number = self._values.decode(found[0]) if found else 0
            if type(number) not in (int, float):
                raise TypeError(f"{key!r} has a {type(number).__name__}, which is no counter")
            total = number + delta
            ledger.store(entry, key, self._values.encode(total), found[1] if found else expiry)
            return total

        return self._update(change)

    def setdefault(self, key: Any, default: Any = None, ttl: Seconds | None = None) -> Any:
        """Returns the value of `key`, after doing `set` with `default` if it had none."""
        entry, store = _entry_of(key), self._setter(key, default, ttl)

        def change(ledger: _Ledger) -> Any:
            if found := ledger.find(entry):
                ledger.note_use(entry)
                return self._values.decode(found[0])
            store(ledger)
            return default

        return self._update(change)

    def update(self, other: Any = (), /, **more: Any) -> None:
        """Sets the entries of a mapping, or the pairs of an iterable, all or none."""
        pairs = chain(other.items() if hasattr(other, "keys") else other, more.items())
        setters = [self._setter(key, value, None) for key, value in pairs]
        self._update(lambda ledger: [store(ledger) for store in setters])

    def delete(self, key: Any) -> bool:
        """Removes the entry. Returns whether there was a live one."""
        entry = _entry_of(key)

        def change(ledger: _Ledger) -> bool:
            was_live = _has(ledger.table, entry)
            ledger.remove(entry)
            return was_live

        return self._update(change)

    def __delitem__(self, key: Any) -> None:
        if not self.delete(key):
            raise KeyError(key)

    def pop(self, key: Any, default: Any = _MISSING) -> Any:
        """Removes the entry and returns its value, or else returns `default`."""
        entry = _entry_of(key)

        def change(ledger: _Ledger) -> Any:
            found = ledger.find(entry)
            ledger.remove(entry)
            return self._values.decode(found[0]) if found else default

        if (value := self._update(change)) is _MISSING:
            raise KeyError(key)
        return value

    def popitem(self) -> tuple[Any, Any]:
        """Removes the entry that is next to be evicted, and returns its key and its value."""

        def change(ledger: _Ledger) -> tuple[Any, Any]:
            for key, entry in self._live(ledger.table):
                value = self._values.decode(ledger.table[entry][_EXPIRY.size :])
                ledger.remove(entry)
                return key, value
            raise KeyError("the cache is empty")

        return self._update(change)

    def expire(self) -> int:
        """Removes every expired entry now, as writes do bit by bit. Returns how many."""
        return self._update(lambda ledger: ledger.remove_expired(math.inf))

    def clear(self) -> None:
        """Removes every entry."""

        def change(ledger: _Ledger) -> None:
            ledger.table.clear()
            ledger.used = ledger.newest = 0

        self._update(change)

    @overload
    def memoize(self, ttl: F, /) -> F: ...
    @overload
    def memoize(
        self,
        ttl: Seconds | None = None,
        *,
        name: str | None = None,
        key: Callable[..., Any] | None = None,
    ) -> Callable[[F], F]: ...
    def memoize(
        self, ttl: Any = None, *, name: str | None = None, key: Callable[..., Any] | None = None
    ) -> Any:
        """Returns a decorator that keeps the results of a function, or of an async one.

        One caller among all threads and processes computes a missing result, and the others wait.
        Results are told apart by `name`, which by default is the function's, and by the arguments,
        or by what `key` returns for them. The function's `cache_key(...)` names a call's entry.
        """
        if callable(ttl):
            return self._memoizer.wrap(ttl, None, name, key)
        _expiry_after(ttl)  # A wrong one is refused now.
        return lambda function: self._memoizer.wrap(function, ttl, name, key)
