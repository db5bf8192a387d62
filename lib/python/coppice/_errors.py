"""The exceptions. A failed system call raises OSError instead, with its errno."""

import queue


class Error(Exception):
    """The base of Coppice's own exceptions."""


class CorruptError(Error):
    """The store is damaged. `coppice salvage` rescues the rest."""


class NotAStoreError(Error):
    """The file is something else. It was left untouched."""


class UnsupportedFormatError(Error):
    """The store needs a newer release of Coppice."""


class InvalidArgumentError(Error, ValueError):
    """An argument was refused, such as a key that is too long. The transaction is still usable."""


class NotFoundError(Error, LookupError):
    """No table or snapshot has that name. A missing key raises KeyError instead."""


class AlreadyExistsError(Error):
    """A table, a snapshot or a file has that name already."""


class MissingComparatorError(Error):
    """The table has a custom order, so Python can only iterate over all of it."""


class ClosedError(Error, ValueError):
    """The database is closed, or the transaction has ended. A fork ends it in the child."""


class FailedTransactionError(Error):
    """A change failed half-way, so the transaction can only be aborted."""


class ReadOnlyError(Error):
    """The database was not opened for writing."""


class StoreFullError(Error):
    """The size limit refuses the change. The transaction is still usable."""


class TimedOutError(Error, TimeoutError):
    """Another writer kept the writer lock."""


class EmptyError(TimedOutError, queue.Empty):
    """No job was ready before the timeout of `Queue.get`."""


class InUseError(Error):
    """Another thread or process is using it in a way that excludes this use."""


class NetworkFileSystemError(Error):
    """The store lies on a network mount, where it must be opened as exclusive or immutable."""


class NeedsReopenError(Error):
    """A sync has failed, or the file was deleted or replaced, so this handle cannot go on."""


class MissingSecretError(Error):
    """The store is encrypted, and no secret was given."""


class WrongSecretError(Error):
    """The secret does not unlock the store."""


class NotEncryptedError(Error):
    """A secret was given, and the store is not encrypted."""


class RecoveryWarning(UserWarning):
    """The store was opened at an earlier commit, because the last one fails its checks."""


# The extension module raises these. They are in the order of coppice::Errc.
BY_CODE: tuple[type[Error], ...] = (
    CorruptError,
    NotAStoreError,
    UnsupportedFormatError,
    InvalidArgumentError,
    NotFoundError,
    AlreadyExistsError,
    MissingComparatorError,
    ClosedError,
    FailedTransactionError,
    ReadOnlyError,
    StoreFullError,
    TimedOutError,
    InUseError,
    NetworkFileSystemError,
    NeedsReopenError,
    MissingSecretError,
    WrongSecretError,
    NotEncryptedError,
)
