"""What a database tells about itself."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from ._codecs import decode_name


@dataclass(frozen=True, slots=True)
class Change:
    """One difference between two snapshots."""

    table: str
    key: bytes
    before: bytes | None
    """None if the record was added."""
    after: bytes | None
    """None if the record was removed."""


def as_changes(rows: Iterable[tuple[bytes, bytes, bytes | None, bytes | None]]) -> list[Change]:
    return [Change(decode_name(table), key, before, after) for table, key, before, after in rows]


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
class VerifyReport:
    """What `Database.verify` checked and found."""

    commit: int
    records: int
    faults: list[str]
    """A line for each of the first 10,000."""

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
