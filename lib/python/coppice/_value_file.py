"""A stored value as a file that can be read."""

import errno
import io
import operator
import os
from typing import Any

from . import _core

_PIECE_BYTES = 1 << 20


class ValueFile(io.RawIOBase):
    """It lets go of its transaction when it is closed."""

    def __init__(self, core: _core.Value) -> None:
        self._core: _core.Value | None = core
        self._position = 0

    def _open_core(self) -> _core.Value:
        if self._core is None:
            raise ValueError("I/O operation on closed file")
        return self._core

    def _next(self, count: int) -> bytes:
        data = self._open_core().read(self._position, count)
        self._position += len(data)
        return data

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readall(self) -> bytes:
        return self._next(self._open_core().size())

    def readinto(self, buffer: Any) -> int:
        with memoryview(buffer).cast("B") as room:
            data = self._next(min(len(room), _PIECE_BYTES))
            room[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        bases = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._open_core().size()}
        if whence not in bases:
            raise ValueError(f"whence is 0, 1 or 2, not {whence!r}")
        # Readers such as zipfile expect OSError here, as from a file.
        if (position := bases[whence] + operator.index(offset)) < 0:
            raise OSError(errno.EINVAL, "cannot seek to before the start of a value")
        self._position = position
        return position

    def close(self) -> None:
        self._core = None
        super().close()
