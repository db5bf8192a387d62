"""An embedded, ordered, transactional key-value store that processes can share.

    with coppice.open("shop.db") as db:
        db[b"apple"] = b"red"
        with db.write() as txn:
            txn.table("fruit")[b"lime"] = b"green"
"""

from . import _core
from ._cache import Cache
from ._changes import Change, Changes
from ._codecs import (
    BOOL,
    BYTES,
    FLOAT,
    INT,
    JSON,
    NUMPY,
    PLAIN,
    TEXT,
    Codec,
    codec_named,
    tuple_of,
)
from ._database import Database, Options, Watcher, open
from ._errors import (
    AlreadyExistsError,
    ClosedError,
    CorruptError,
    EmptyError,
    Error,
    FailedTransactionError,
    InUseError,
    InvalidArgumentError,
    MissingComparatorError,
    MissingSecretError,
    NeedsReopenError,
    NetworkFileSystemError,
    NotAStoreError,
    NotEncryptedError,
    NotFoundError,
    ReadOnlyError,
    RecoveryWarning,
    StoreFullError,
    TimedOutError,
    UnsupportedFormatError,
    WrongSecretError,
)
from ._lasting import DatabaseTable
from ._queue import Job, Queue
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
from ._transaction import ReadTransaction, Savepoint, TableKind, WriteTransaction, diff

__version__: str = _core.VERSION

__all__ = [
    "BOOL",
    "BYTES",
    "FLOAT",
    "INT",
    "JSON",
    "NUMPY",
    "PLAIN",
    "TEXT",
    "AlreadyExistsError",
    "BackupReport",
    "Cache",
    "Change",
    "Changes",
    "ClosedError",
    "Codec",
    "CompactReport",
    "CorruptError",
    "Database",
    "DatabaseTable",
    "EmptyError",
    "Error",
    "FailedTransactionError",
    "InUseError",
    "InvalidArgumentError",
    "Job",
    "MissingComparatorError",
    "MissingSecretError",
    "MutableTable",
    "NeedsReopenError",
    "NetworkFileSystemError",
    "NotAStoreError",
    "NotEncryptedError",
    "NotFoundError",
    "Options",
    "Queue",
    "ReadOnlyError",
    "ReadTransaction",
    "ReaderInfo",
    "ReadersReport",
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
    "WrongSecretError",
    "codec_named",
    "diff",
    "open",
    "tuple_of",
]

# Tracebacks and pickles then use the public names.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
