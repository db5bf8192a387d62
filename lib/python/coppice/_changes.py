"""The differences between snapshots. The extension module makes objects of both classes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TYPE_CHECKING, overload

if TYPE_CHECKING:
    from . import _core

_PART_BYTES = 32 << 20  # How much a backward loop holds in memory, about.


class _WithReceipt:
    """By its receipt, a watcher learns that an exception has dropped a change on its way out."""

    __slots__ = ("_receipt",)


@dataclass(frozen=True, slots=True)
class Change(_WithReceipt):
    """One difference between two snapshots."""

    table: str
    key: bytes
    before: bytes | None
    """None if the record was added."""
    after: bytes | None
    """None if the record was removed."""


class Changes(Sequence[Change]):
    """Changes that are too many to hold in memory. Each loop reads them from their two snapshots.

    It keeps those snapshots alive. Indexing has to step over the changes that come earlier.
    """

    def __init__(self, span: "_core.Span", count: int) -> None:
        self._span = span
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Change]:
        return self._span.read(0)

    def __reversed__(self) -> Iterator[Change]:
        starts, size = [0], 0
        for index, change in enumerate(self):
            if size >= _PART_BYTES:
                starts.append(index)
                size = 0
            size += 200 + len(change.key) + len(change.before or b"") + len(change.after or b"")
        for start, stop in reversed(list(pairwise([*starts, self._count]))):
            yield from reversed(self[start:stop])

    def index(self, value: object, start: int = 0, stop: int | None = None) -> int:
        """Returns the position of a change, in one pass."""
        chosen = range(self._count)[start:stop]
        for index, change in zip(chosen, self._span.read(chosen.start), strict=False):
            if change == value:
                return index
        raise ValueError("that is not one of the changes")

    @overload
    def __getitem__(self, index: int) -> Change: ...
    @overload
    def __getitem__(self, index: slice) -> list[Change]: ...
    def __getitem__(self, index: int | slice) -> Change | list[Change]:
        chosen = range(self._count)[index]
        if isinstance(chosen, int):
            return next(self._span.read(chosen))
        if not chosen:
            return []
        first, last = sorted((chosen[0], chosen[-1]))
        found = list(islice(self._span.read(first), 0, last - first + 1, abs(chosen.step)))
        return found if chosen.step > 0 else found[::-1]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, list | Changes):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        return f"<{self._count:,} changes to a coppice store>"
