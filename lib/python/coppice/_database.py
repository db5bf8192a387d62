"""Opening a store, and the calls on it as a whole."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from datetime import UTC, datetime
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, TypeVar, Unpack, overload

from . import _background, _core
from ._changes import Change
from ._codecs import Codec, check_codecs, encode_name
from ._errors import ClosedError, RecoveryWarning
from ._lasting import DatabaseTable, Lasting, open_table
from ._reports import (
    BackupReport,
    CompactReport,
    ReaderInfo,
    ReadersReport,
    Recovery,
    SnapshotInfo,
    Stats,
    VerifyReport,
)
from ._table import MutableTable, Table
from ._transaction import (
    Durability,
    ReadTransaction,
    TableKind,
    WriteTransaction,
    durability_named,
    set_options,
)

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")
AnyPath = str | bytes | os.PathLike[str] | os.PathLike[bytes]
AnySecret = str | bytes | os.PathLike[str]


class Options(TypedDict, total=False):
    """The keyword arguments of `open`. Every default is safe.

    create: Creates the store if no file has its name. The default is True.
    read_only: Never writes, and needs no write permission.
    immutable: Like `read_only`, with no locks. You promise that nobody writes.
    exclusive: Refuses every other opener, as a network file system needs.
    durability: With "relaxed", a commit does not wait for the disk, and a power cut may undo it.
    write_timeout: Seconds after which any call that waits to write raises TimedOutError.
    page_size: Bytes per page of a new store, from 4,096 to 65,536.
    size_limit: Bytes of file past which puts raise StoreFullError. Zero lifts a recorded limit.
    dirty_budget: Bytes of changed pages that a transaction keeps in memory.
    unsynced_limit: Bytes of unsynced pages past which a relaxed commit syncs.
    merge_threshold: The fill, from 0 to 0.5, below which a page is merged with its neighbour.
    hash_every_read: Checks a page each time that it is read, and not only the first time.
    access: How a store that is larger than memory will be read.
    trust_large_values: Reads values that have pages of their own without checking them.
    assume_local: Allows a mount that only looks like a network file system.
    mapped_writes: Makes relaxed commits faster where no protection key can guard the mapping.
    secret: Encrypts a new store, and unlocks it. A str is a passphrase, 32 bytes are a raw key,
        and a pathlib.Path names a file that holds either.
    pickle_secret: Lets a pickle of the database hold its passphrase or key.
    decrypted_budget: Bytes of an encrypted store that are kept decrypted.
    """

    create: bool
    read_only: bool
    immutable: bool
    exclusive: bool
    durability: Literal["full", "grouped", "relaxed"]
    write_timeout: float | None
    page_size: int
    size_limit: int | None
    dirty_budget: int
    unsynced_limit: int
    merge_threshold: float
    hash_every_read: bool
    access: Literal["normal", "random", "sequential"]
    trust_large_values: bool
    assume_local: bool
    mapped_writes: bool
    secret: AnySecret | None
    pickle_secret: bool
    decrypted_budget: int


def _encode_path(path: AnyPath) -> bytes:
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise ValueError("a path cannot have a null byte")
    return encoded


def _to_secret(secret: AnySecret) -> _core.Secret:
    if isinstance(secret, str):
        # An error from a stricter encoder would hold the passphrase.
        return _core.passphrase(secret.encode(errors="surrogatepass"))
    if isinstance(secret, os.PathLike):
        return _core.secret_in(_encode_path(secret))
    if isinstance(secret, bytes | bytearray) and len(secret) == 32:
        return _core.raw_key(bytes(secret))
    forms = "a secret is a passphrase as str, a key of 32 bytes, or a file's pathlib.Path"
    if isinstance(secret, bytes | bytearray):
        raise ValueError(f"{forms}, not {len(secret)} bytes")
    raise TypeError(f"{forms}, not {type(secret).__name__}")


def _warn_of_step_back(path: str, commit: int) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals is globals():
        frame, level = frame.f_back, level + 1
    warnings.warn(
        f"{path!r} goes on from commit {commit}: a later commit fails its checks, so a crash has "
        "cut it short, or it is damaged",
        RecoveryWarning,
        stacklevel=level,
    )


class Watcher:
    """Hands out the changes to a store, from any process. `for` and `async for` never end.

    A call that raises, as on Ctrl-C, has handed out nothing, and the next call goes on from there.
    """

    def __init__(self, core: _core.Watcher, db: "Database") -> None:
        self._core = core
        self._db = db
        self._sleepers: set[Future[int | None]] = set()
        self._steps = 0

    def wait(self, timeout: float | None = None) -> Sequence[Change]:
        """Waits for changes that it has not handed out, and returns them as `diff` does.

        Several commits may come as one. After `timeout` seconds it returns an empty list.
        """
        # After a call, Python would run signal handlers here, and drop the changes if one raised.
        return self._core[timeout]

    def __iter__(self) -> Self:
        return self

    if TYPE_CHECKING:

        def __next__(self) -> Change: ...
    else:
        __next__ = _core.next_change

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Change:
        # It takes a change only after its last `await`, so cancelling it loses none.
        self._steps += 1
        if self._steps % 256 == 0:
            await _background.let_others_run()
        while (change := self._core.poll()) is None:
            woken: Future[int | None] = Future()
            self._sleepers.add(woken)
            try:
                await _background.wait_for_commit(self._db, self._core.commit_id(), None, woken)
            finally:
                self._sleepers.remove(woken)
        return change

    def close(self) -> None:
        """Lets go of its snapshot. A thread or a task that is waiting gets ClosedError."""
        self._core.close()
        for woken in list(self._sleepers):
            _background.settle(woken, None)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Database(Lasting[bytes, bytes]):
    """An open store. As a mapping it is the unnamed table, and each call is a transaction.

    Threads may share it, a forked child may go on using it, and it pickles as its path and options.
    """

    def __init__(self, path: AnyPath, **options: Unpack[Options]) -> None:
        plain = {k: v for k, v in options.items() if k not in ("secret", "pickle_secret")}
        set_options(settings := _core.Options(), plain, Options)
        secret = options.get("secret")
        settings.secret = None if secret is None else _to_secret(secret)
        encoded = _encode_path(path)
        self._core = _core.open(encoded, settings)
        self._unnamed = self._core.table(b"", "", "")
        self._options = options
        self._keep_for_pickle(secret)
        self._path = os.fsdecode(
            encoded if os.path.isabs(encoded) else os.path.join(os.getcwdb(), encoded)
        )
        if (recovery := self.recovery) and recovery.fell_back:
            _warn_of_step_back(self._path, recovery.commit)

    def _keep_for_pickle(self, secret: AnySecret | None) -> None:
        if isinstance(secret, os.PathLike):
            self._options["secret"] = Path(os.fsdecode(secret)).absolute()
        else:
            self._options["secret"] = secret if self._options.get("pickle_secret") else None

    @property
    def encrypted(self) -> bool:
        """Whether the store is encrypted."""
        return self._core.is_encrypted()

    @property
    def recovery(self) -> Recovery | None:
        """The last recovery that this handle made or found necessary, after an unclean end."""
        found = self._core.recovery()
        return None if found is None else Recovery(*found)

    @property
    def path(self) -> str:
        """The absolute path of the store's file."""
        return self._path

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return not self._core.is_open()

    def close(self) -> None:
        """Aborts any write transaction, and makes every other unusable. Views stay valid.

        If that discards a change, it raises ClosedError once the database is closed.
        """
        if self._core.close():
            raise ClosedError(
                f"{self._path!r} was closed over a write transaction, whose changes are lost; "
                "commit or abort it first"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None = None, *rest: object) -> None:
        if kind is None:
            self.close()
        else:
            self._core.close()  # The block's own exception is the one to report.

    def __bool__(self) -> bool:
        """True even if it is empty, so that `if db:` asks whether there is a database."""
        return True

    def __reduce__(self) -> tuple[Callable[[str, Options], "Database"], tuple[str, Options]]:
        if self.encrypted and self._options.get("secret") is None:
            raise TypeError(
                "a pickle of an encrypted database would hold its secret; name the secret's file "
                "with secret=pathlib.Path(...), or allow that with pickle_secret=True"
            )
        return _reopen, (self._path, self._options)

    def __repr__(self) -> str:
        return f"<coppice.Database {self._path!r}{', closed' if self.closed else ''}>"

    def read(self, snapshot: str | None = None) -> ReadTransaction:
        """Begins to read the newest commit, or the named snapshot. It never waits."""
        name = None if snapshot is None else encode_name(snapshot)
        return ReadTransaction(self._core.begin_read(name), self)

    def write(self, timeout: float | None = None) -> WriteTransaction:
        """Waits for its turn and begins to write.

        It raises TimedOutError after `timeout` seconds, or else after the option `write_timeout`.
        """
        # No Python function may start while the lock is held, or Ctrl-C could strike in it, and the
        # traceback would then keep the transaction alive.
        txn = WriteTransaction.__new__(WriteTransaction)
        txn.db = self
        txn._core = self._core.begin_write(timeout)
        return txn

    def submit(
        self, function: Callable[[WriteTransaction], T], *, durability: Durability | None = None
    ) -> _background.Submitted[T]:
        """Has another thread call `function` with a write transaction, and returns at once.

        Calls run in order, and those that wait together share a commit, after which each future
        has its result. If a function raises, its changes alone are undone. `durability` takes the
        place of the database's option, and a commit is as durable as any of its calls asks.
        """
        durability = durability or self._options.get("durability", "full")
        durability_named(durability)
        return _background.submit(self, function, durability, self._options.get("write_timeout"))

    async def run(
        self, function: Callable[[WriteTransaction], T], *, durability: Durability | None = None
    ) -> T:
        """Awaits `submit`, and so never blocks the event loop.

        If it is cancelled before the function has begun, that never runs. Otherwise it commits.
        """
        return await self.submit(function, durability=durability)

    def sync(self) -> None:
        """Makes every relaxed commit so far durable."""
        self._core.sync()

    @overload
    def table(
        self, name: str, *, keys: Codec[K], values: Codec[V], **kind: Unpack[TableKind]
    ) -> DatabaseTable[K, V]: ...
    @overload
    def table(
        self,
        name: str = "",
        *,
        keys: Codec[Any] | None = None,
        values: Codec[Any] | None = None,
        **kind: Unpack[TableKind],
    ) -> DatabaseTable[Any, Any]: ...
    def table(
        self,
        name: str = "",
        *,
        keys: Codec[Any] | None = None,
        values: Codec[Any] | None = None,
        **kind: Unpack[TableKind],
    ) -> DatabaseTable[Any, Any]:
        """Returns a table on which each call is a transaction, and creates it if there is none.

        Where no codec is given, it takes the built-in one that the table has recorded, if any.
        """
        check_codecs(keys, values)
        may_write = not (self._options.get("read_only") or self._options.get("immutable"))
        return open_table(self, name, keys, values, kind, may_write=may_write)

    # The unnamed table.

    def _newest(self) -> Table[bytes, bytes]:
        return Table(self._core.begin_read(None).table(b"", "", ""), None, None)

    def _write(self) -> WriteTransaction:
        return self.write()

    def _in(self, txn: WriteTransaction) -> MutableTable[bytes, bytes]:
        return txn.table()

    def __getitem__(self, key: bytes) -> bytes:
        value = self._unnamed.get(key)
        if value is None:
            raise KeyError(key)
        return value

    @overload
    def get(self, key: bytes, /, default: None = None) -> bytes | None: ...
    @overload
    def get(self, key: bytes, /, default: bytes | T) -> bytes | T: ...
    def get(self, key: bytes, /, default: Any = None) -> Any:
        """Returns the value of `key`, or `default` if it has none."""
        value = self._unnamed.get(key)
        return default if value is None else value

    def __setitem__(self, key: bytes, value: bytes) -> None:
        self._core.put(key, value)

    # Following changes.

    def wait_for_commit(self, after: int, timeout: float | None = None) -> int | None:
        """Returns the newest commit's id once that is above `after`, or None after `timeout`."""
        return self._core.wait_for_commit(after, timeout)

    async def wait_for_commit_async(self, after: int, timeout: float | None = None) -> int | None:
        """Does `wait_for_commit` without blocking the event loop."""
        return await _background.wait_for_commit(self, after, timeout, Future())

    def watch(self, table: str | None = None, *, prefix: bytes = b"") -> Watcher:
        """Watches for changes from now on: to every table or to one, and to keys with `prefix`."""
        name = None if table is None else encode_name(table)
        return Watcher(_core.Watcher(self._core, name, _core.to_bytes(prefix)), self)

    # Named snapshots.

    def create_snapshot(self, name: str) -> None:
        """Keeps the newest commit under `name`, until it is dropped."""
        self._core.create_snapshot(encode_name(name))

    def drop_snapshot(self, name: str) -> bool:
        """Lets go of a named snapshot. Returns whether there was one."""
        return self._core.drop_snapshot(encode_name(name))

    def restore_snapshot(self, name: str) -> None:
        """Makes every table what it is in the named snapshot, in one commit."""
        self._core.restore_snapshot(encode_name(name))

    def snapshots(self) -> list[SnapshotInfo]:
        """Returns the named snapshots, oldest first."""
        return [
            SnapshotInfo(name, commit, datetime.fromtimestamp(created, UTC))
            for name, commit, created in self._core.snapshots()
        ]

    # Upkeep. Others may read and write meanwhile.

    def stats(self) -> Stats:
        """Returns how the newest commit uses the file."""
        return Stats(*self._core.stats())

    def readers(self) -> ReadersReport:
        """Returns who reads and who writes, in every process."""
        newest, readers, writer = self._core.readers()
        return ReadersReport(newest, [ReaderInfo(*reader) for reader in readers], writer)

    def verify(self) -> VerifyReport:
        """Checks every checksum, order and count. Damage is reported, and not raised."""
        fields, recovery = self._core.verify()
        return VerifyReport(*fields, None if recovery is None else Recovery(*recovery))

    def compact(self) -> CompactReport:
        """Shrinks the file in place."""
        before, after, unfinished = self._core.compact()
        return CompactReport(before, after, unfinished or None)

    def backup(
        self,
        path: AnyPath,
        snapshot: str | None = None,
        *,
        new_secret: AnySecret | None = None,
        decrypt: bool = False,
    ) -> BackupReport:
        """Copies the newest commit, or the named snapshot, to a new store that is packed.

        It is encrypted just as this store is, unless it gets a `new_secret` or is to be decrypted.
        """
        name = None if snapshot is None else encode_name(snapshot)
        secret = None if new_secret is None else _to_secret(new_secret)
        return BackupReport(*self._core.backup(_encode_path(path), name, secret, decrypt))

    def rekey(self, secret: AnySecret) -> None:
        """Makes `secret` the only one that opens this encrypted store. Open databases go on."""
        self._core.rekey(_to_secret(secret))
        self._keep_for_pickle(secret)


def open(path: AnyPath, **options: Unpack[Options]) -> Database:
    """Opens the store in the file `path`, and creates it if there is none. See `Options`."""
    return Database(path, **options)


def _reopen(path: str, options: Options) -> Database:
    # A store that has gone is an error here, and a limit that has since been changed stays so.
    return Database(path, **(options | {"create": False, "size_limit": None}))
