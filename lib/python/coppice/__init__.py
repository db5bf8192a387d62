"""An embedded, ordered, transactional key-value store that processes can share.

    with coppice.open("shop.db") as db:
        db[b"apple"] = b"red"
        with db.write() as txn:
            txn.table("fruit")[b"lime"] = b"green"
"""

from . import _core
from ._changes import Change, Changes
from ._codecs import JSON, TEXT, Codec
from ._database import Database, Options, Watcher, open
from ._errors import (
    AlreadyExistsError,
    ClosedError,
    CorruptError,
    Error,
    FailedTransactionError,
    InUseError,
    InvalidArgumentError,
    MissingComparatorError,
    NeedsReopenError,
    NetworkFileSystemError,
    NotAStoreError,
    NotFoundError,
    ReadOnlyError,
    RecoveryWarning,
    StoreFullError,
    TimedOutError,
    UnsupportedFormatError,
)
from ._reports import BackupReport, CompactReport, Recovery, SnapshotInfo, Stats, VerifyReport
from ._table import MutableTable, Table
from ._transaction import ReadTransaction, Savepoint, TableKind, WriteTransaction, diff

__version__: str = _core.VERSION

__all__ = [
    "JSON",
    "TEXT",
    "AlreadyExistsError",
    "BackupReport",
    "Change",
    "Changes",
    "ClosedError",
    "Codec",
    "CompactReport",
    "CorruptError",
    "Database",
    "Error",
    "FailedTransactionError",
    "InUseError",
    "InvalidArgumentError",
    "MissingComparatorError",
    "MutableTable",
    "NeedsReopenError",
    "NetworkFileSystemError",
    "NotAStoreError",
    "NotFoundError",
    "Options",
    "ReadOnlyError",
    "ReadTransaction",
    "Recovery",
    "RecoveryWarning",
    "Savepoint",
    "SnapshotInfo",
    "Stats",
    "StoreFullError",
    "Table",
    "TableKind",
    "TimedOutError",
    "UnsupportedFormatError",
    "VerifyReport",
    "Watcher",
    "WriteTransaction",
    "diff",
    "open",
]

# Tracebacks and pickles then use the public names.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
