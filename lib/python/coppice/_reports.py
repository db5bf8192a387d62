"""What a database tells about itself."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class SnapshotInfo:
    """A named snapshot, and the commit that it keeps."""

    name: str
    commit: int
    created: datetime


@dataclass(frozen=True)
class Stats:
    """How the newest commit uses the file. The last three add up to `total_bytes`."""

    commit: int
    page_size: int
    total_bytes: int
    used_bytes: int
    held_bytes: int
    """Out of use, but kept for a reader or a named snapshot."""
    free_bytes: int


@dataclass(frozen=True)
class ReaderInfo:
    """An open snapshot. One that may not write the lock file shows no process and no age."""

    commit: int
    process: int | None
    """Its id in that process's own PID namespace."""
    age: float | None
    """In seconds."""
    held_bytes: int
    """Of pages that it sees and the newest commit does not."""


@dataclass(frozen=True)
class ReadersReport:
    """Who uses the store at one moment."""

    newest_commit: int
    readers: list[ReaderInfo]
    """The oldest commit comes first."""
    writer: int | None
    """The process that holds the writer lock."""


@dataclass(frozen=True)
class Recovery:
    """How a store that was not closed cleanly was taken up again."""

    commit: int
    """The commit that it goes on from."""
    fell_back: bool
    """Whether a later commit may have been dropped, because it was cut short or is damaged."""


@dataclass(frozen=True)
class VerifyReport:
    """What `Database.verify` checked and found."""

    commit: int
    records: int
    faults: list[str]
    """A line for each of the first 10,000."""
    fault_count: int
    tables: int
    """The unnamed one included."""
    pages: int
    unchecked_orders: list[str]
    """The tables whose order went unchecked, because it is a C++ program's own."""
    recovery: Recovery | None
    """The last recovery that this handle made or found necessary."""

    @property
    def ok(self) -> bool:
        """Whether it found no fault."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.ok


@dataclass(frozen=True)
class CompactReport:
    """The file's size before and after `Database.compact`."""

    bytes_before: int
    bytes_after: int
    unfinished: str | None
    """None if it finished, and otherwise a sentence that says what stopped it."""


@dataclass(frozen=True)
class BackupReport:
    """What `Database.backup` copied."""

    tables: int
    """The unnamed one included."""
    records: int
    bytes: int
    """The size of the new store."""
    snapshots_left_out: int
    """The number of named snapshots, if the newest commit was copied. No backup holds any."""
