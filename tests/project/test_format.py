"""A reader written from docs/format.md alone agrees with the command."""

import base64
import json
import os
import struct
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import pytest
import xxhash
from project import SOURCE, run

MARKED = 65535


def number(data: bytes, offset: int, size: int) -> int:
    return int.from_bytes(data[offset : offset + size], "little")


def checksum(data: bytes, seed: int) -> int:
    return int(xxhash.xxh3_64_intdigest(data, seed % 2**64))


class Reader:
    def __init__(self, path: Path) -> None:
        self.file = path.read_bytes()
        metas = [self.file[at : at + 4096] for at in (0, 4096, 8192)]
        intact = [meta for meta in metas if number(meta, 4088, 8) == checksum(meta[:4088], 0)]
        self.meta = max(intact, key=lambda meta: number(meta, 32, 8))
        self.page_size = number(self.meta, 12, 4)

    def tables(self) -> dict[bytes, bytes]:
        named = {name: record[:24] for name, record in self.records(self.meta[72:96])}
        return named | {b"": self.meta[48:72]}

    def blob(self, reference: bytes) -> bytes:
        first, length, expected, birth = struct.unpack("<4Q", reference)
        data = self.file[first * self.page_size :][:length]
        assert checksum(data, first + birth * 2**40) == expected
        return data

    def records(self, reference: bytes) -> Iterator[tuple[bytes, bytes]]:
        if not any(reference):
            return
        page_number = number(reference, 8, 5)
        page = self.file[page_number * self.page_size :][: self.page_size]
        assert checksum(page[8:], page_number) == number(reference, 0, 8)
        slots = number(page, 14, 2)
        for slot in range(slots):
            if page[32] == 0:
                yield from self.slot_records(page, slot)
            else:
                yield from self.records(page[64 + 6 * slots + 24 * slot :][:24])

    def slot_records(self, page: bytes, slot: int) -> Iterator[tuple[bytes, bytes]]:
        slots, form, width = number(page, 14, 2), number(page, 24, 2), number(page, 26, 2)
        cell = page[number(page, 64 + 4 * slots + 2 * slot, 2) :]
        front = b""
        if form & 2:
            assert form >> 2 & 3 == 0, "the golden stores compress keys in byte order alone"
            head = (number(page, 64 + 4 * slot, 4) ^ 2**31).to_bytes(4, "big")
            front = (page[len(page) - number(page, 22, 2) :] + head)[: number(cell, 0, 2)]
        stored = number(cell, 0, 2) - len(front)
        key, rest, length = front + cell[4 : 4 + stored], cell[4 + stored :], number(cell, 2, 2)
        if not form & 1:
            yield key, self.blob(rest[:32]) if length == MARKED else rest[:length]
            return
        run_ends = [0, *struct.unpack_from(f"<{slots}H", page, 64 + 6 * slots)]
        count = run_ends[slot + 1] - run_ends[slot]
        if width:
            ends = [width * index for index in range(count + 1)]
        else:
            ends, rest = [0, *struct.unpack_from(f"<{count}H", rest)], rest[2 * count :]
        yield from ((key, rest[start:end]) for start, end in pairwise(ends))


def decimal(integer: bytes) -> bytes:
    return b"%d" % int.from_bytes(integer, "little")


def field(line: dict[str, str], name: str) -> bytes:
    return line[name].encode() if name in line else base64.b64decode(line[f"{name}_base64"])


@pytest.mark.parametrize("name", ["format1-4k.db", "format1-16k-unclean.db"])
def test_reads_every_table_of_a_golden_store(name: str, tmp_path: Path) -> None:
    (tmp_path / name).write_bytes((SOURCE / "tests/golden" / name).read_bytes())
    command = Path(os.environ["COPPICE_BUILD"], "tools/coppice/coppice")
    reader = Reader(tmp_path / name)
    assert len(reader.tables()) == 8
    for table, root in reader.tables().items():
        dump = run(command, "dump", name, "--format", "jsonl", "--table", table.decode(),
                   cwd=tmp_path)
        lines = [json.loads(line) for line in dump.split("\n") if line]
        dumped = [(field(line, "key"), field(line, "value")) for line in lines]
        records = list(reader.records(root))
        if table == b"postings":  # Its integers are dumped in decimal.
            records = [(decimal(key), decimal(value)) for key, value in records]
        assert records == dumped
