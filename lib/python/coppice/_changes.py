"""The differences between snapshots. The extension module makes objects of both classes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, overload

if TYPE_CHECKING:
    from . import _core


@dataclass(frozen=True, slots=True)
class Change:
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
        return reversed(list(self))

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
