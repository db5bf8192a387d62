"""The codec NUMPY. It imports NumPy only when it is used."""

import functools
import io
import math
from typing import Any

ALIGNMENT = 64  # The header of a .npy file is a multiple of this.
_FIRST_VERSION = b"\x93NUMPY\x01\x00"  # Two bytes follow, with the header's length.


def encode(array: Any) -> bytes:
    import numpy

    # A subclass, such as a masked array, would lose what sets it apart.
    if type(array) not in (numpy.ndarray, numpy.memmap) and not isinstance(array, numpy.generic):
        raise TypeError(f"coppice.NUMPY takes a numpy.ndarray, not {type(array).__name__}")
    if array.dtype.hasobject:
        raise TypeError(f"coppice.NUMPY would have to pickle an array of {array.dtype}")
    numpy.save(file := io.BytesIO(), array, allow_pickle=False)
    return file.getvalue()


def _parse_header(header: bytes) -> tuple[tuple[int, ...], bool, Any]:
    from numpy.lib.format import read_array_header_1_0

    return read_array_header_1_0(io.BytesIO(header), max_header_size=len(header))


_parse_header_once = functools.lru_cache(256)(_parse_header)


def decode(data: bytes | memoryview) -> Any:
    """Bytes give an array that may be changed. A view gives one that shares its memory."""
    import numpy

    if data[:8] != _FIRST_VERSION:
        return numpy.load(io.BytesIO(data), allow_pickle=False, max_header_size=1 << 20)
    start = 10 + int.from_bytes(data[8:10], "little")
    shape, is_by_column, kind = _parse_header_once(bytes(data[8:start]))
    if kind.hasobject or len(data) - start != math.prod(shape) * kind.itemsize:
        raise ValueError("a record does not decode as coppice.NUMPY")
    array = numpy.ndarray(shape, kind, data, start, order="F" if is_by_column else "C")
    return array if isinstance(data, memoryview) else array.copy(order="K")
