"""A reader written from docs/format.md alone agrees with the command."""

import base64
import json
import os
import struct
from collections.abc import Iterator
from hashlib import blake2b
from itertools import pairwise
from pathlib import Path

import nacl.bindings as sodium
import pytest
import xxhash
import zstandard
from project import SOURCE, run

PIECE = 16384
FRAME = 131072


def number(data: bytes, offset: int, size: int) -> int:
    return int.from_bytes(data[offset : offset + size], "little")


def u64(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}Q", *numbers)


def checksum(data: bytes, seed: int) -> int:
    return int(xxhash.xxh3_64_intdigest(data, seed % 2**64))


def decrypt(key: bytes, nonce: bytes, context: bytes, data: bytes, tag: bytes) -> bytes:
    return bytes(sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(data + tag, context, nonce, key))


def unlock(meta: bytes, passphrase: bytes) -> dict[str, bytes]:
    slot = meta[3976:4072]
    wrapping = sodium.crypto_pwhash_alg(32, passphrase, slot[8:24], slot[0], 2 ** slot[1],
                                        sodium.crypto_pwhash_ALG_ARGON2ID13)
    master = decrypt(wrapping, slot[24:48], b"", slot[48:80], slot[80:96])
    names = ("nodes", "blobs", "checksums", "metas")
    keys = {name: blake2b(name.encode(), key=master, digest_size=32).digest() for name in names}
    covered = meta[: 376 + number(meta, 240, 8)] + slot
    assert blake2b(covered, key=keys["metas"], digest_size=16).digest() == meta[4072:4088]
    return keys


class Reader:
    def __init__(self, path: Path, passphrase: bytes) -> None:
        self.file = path.read_bytes()
        metas = [self.file[at : at + 4096] for at in (0, 4096, 8192)]
        intact = [meta for meta in metas if number(meta, 4088, 8) == checksum(meta[:4088], 0)]
        self.meta = max(intact, key=lambda meta: number(meta, 32, 8))
        self.page_size = number(self.meta, 12, 4)
        self.features = set(self.meta[248:280].rstrip(b"\0").decode().split(","))
        self.keys = unlock(self.meta, passphrase) if "key" in self.features else {}
        self.tags: set[int] = set()  # Those of the compressed values that have been read.

    def tables(self) -> dict[bytes, list[tuple[bytes, bytes]]]:
        found = {b"": list(self.records(self.meta[48:72]))}
        for name, record in self.records(self.meta[72:96]):
            found[name] = [(key, self.unpack(value, record[-96:]) if record[44] else value)
                           for key, value in self.records(record[:24])]
        return found

    def unpack(self, stored: bytes, packing: bytes) -> bytes:
        data, tag = stored[:-1], stored[-1]
        self.tags.add(min(tag, 3))
        if tag == 0:
            return data
        if tag == 2:
            length = number(data, len(data) - 8, 8)
            sizes = [min(FRAME, length - at) for at in range(0, length, FRAME)]
            ends = struct.unpack(f"<{len(sizes)}Q", data[-8 - 8 * len(sizes) : -8])
            frames = [data[start:end] for start, end in pairwise([0, *ends])]
            return b"".join(frame if len(frame) == size else zstandard.decompress(frame)
                            for frame, size in zip(frames, sizes, strict=True))
        if tag == 1:
            return bytes(zstandard.decompress(data))
        assert number(packing, 32, 8) == tag
        copy = self.blob(packing[:32])
        dictionary = zstandard.ZstdCompressionDict(copy[40:][: number(copy, 36, 4)])
        return bytes(zstandard.ZstdDecompressor(dictionary).decompress(data))

    def blob(self, reference: bytes) -> bytes:
        first, length, expected, birth = struct.unpack("<4Q", reference)
        form, length = divmod(length, 2**56)
        pages, seed = self.file[first * self.page_size :], first + birth * 2**40
        if form == 0:
            assert checksum(pages[:length], seed) == expected
            return pages[:length]
        data, sums = pages[64 : 64 + length], pages[64 + length :]
        pieces = list(enumerate(data[at : at + PIECE] for at in range(0, length, PIECE)))
        if form == 1:
            for i, piece in pieces:
                assert checksum(piece, seed + i + expected) == number(sums, 8 * i, 8)
            return data
        assert number(pages, 0, 8) == expected
        return b"".join(decrypt(self.keys["blobs"], pages[:16] + u64(i), u64(first, length, birth),
                                piece, sums[16 * i :][:16]) for i, piece in pieces)

    def node(self, reference: bytes) -> bytes:
        page = number(reference, 8, 5)
        pages = self.file[page * self.page_size :]
        if not self.keys:
            node = pages[: number(pages, 36, 4) if pages[24] & 64 else self.page_size]
            assert checksum(node[8:], page) == number(reference, 0, 8)
            return node
        plain = decrypt(self.keys["nodes"], pages[16:35] + bytes(5), u64(page),
                        pages[36 : (pages[35] + 1) * self.page_size], pages[:16])
        node = bytes(8) + plain[:28] + bytes(28) + plain[28:]
        length, slots = number(node, 22, 2), number(node, 14, 2)
        if node[24] & 64:
            short = struct.pack("<I", len(node))
        elif length > 28:
            short = b""
        elif node[32] or node[24] & 2:
            short = node[len(node) - length :]
        else:
            short = node[number(node, 64 + 4 * slots, 2) + 4 :][:length]
        node = node[:36] + short.ljust(28, b"\0") + node[64:]
        key = self.keys["checksums"]
        usual = checksum(node[8:], page + number(key, 16, 8))
        assert sodium.crypto_shorthash_siphash24(u64(usual), key[:16]) == reference[:8]
        return node

    def records(self, reference: bytes) -> Iterator[tuple[bytes, bytes]]:
        if not any(reference):
            return
        node = self.node(reference)
        slots = number(node, 14, 2)
        for slot in range(slots):
            if node[32] == 0:
                yield from self.slot_records(node, slot)
            else:
                yield from self.records(node[64 + 6 * slots + 24 * slot :][:24])

    def cell(self, node: bytes, slot: int) -> tuple[bytes, bytes]:
        """Returns the key, and the value or the run."""
        slots, form = number(node, 14, 2), number(node, 24, 2)
        is_wide, alignment = form & 64, 2 ** (form >> 8 & 7)
        size = 4 if is_wide else 2
        at = number(node, 64 + 4 * slots + 2 * slot, 2) * (8 if is_wide else 1)
        key_length, length = number(node, at, size), number(node, at + size, size)
        front = b""
        if form & 2 and not is_wide:
            assert form >> 2 & 3 == 0, "the golden stores compress keys in byte order alone"
            head = (number(node, 64 + 4 * slot, 4) ^ 2**31).to_bytes(4, "big")
            front = (node[len(node) - number(node, 22, 2) :] + head)[:key_length]
        key_end = at + 2 * size + key_length - len(front)
        start = key_end + (-key_end % alignment if is_wide else 0)
        assert start % alignment == 0
        is_marked = length == 256**size - 1
        value = self.blob(node[start : start + 32]) if is_marked else node[start : start + length]
        return front + node[at + 2 * size : key_end], value

    def slot_records(self, node: bytes, slot: int) -> Iterator[tuple[bytes, bytes]]:
        slots, width = number(node, 14, 2), number(node, 26, 2)
        key, value = self.cell(node, slot)
        if not node[24] & 1:
            yield key, value
            return
        run_ends = [0, *struct.unpack_from(f"<{slots}H", node, 64 + 6 * slots)]
        count = run_ends[slot + 1] - run_ends[slot]
        if width:
            ends = [width * index for index in range(count + 1)]
        else:
            ends, value = [0, *struct.unpack_from(f"<{count}H", value)], value[2 * count :]
        yield from ((key, value[start:end]) for start, end in pairwise(ends))


def decimal(integer: bytes) -> bytes:
    return b"%d" % int.from_bytes(integer, "little")


def field(line: dict[str, str], name: str) -> bytes:
    return line[name].encode() if name in line else base64.b64decode(line[f"{name}_base64"])


@pytest.mark.parametrize(
    ("name", "table_count", "features"),
    [("4k", 8, ""), ("16k-unclean", 8, ""), ("features", 4, "pieces,zstd,long,align,types"),
     ("encrypted", 4, "zstd,long,align,types,key")],
)  # fmt: skip
def test_reads_every_table_of_a_golden_store(name: str, table_count: int, features: str,
                                             tmp_path: Path) -> None:
    (tmp_path / "db").write_bytes((SOURCE / f"tests/golden/format1-{name}.db").read_bytes())
    (tmp_path / "secret").write_text("golden")
    command = Path(os.environ["COPPICE_BUILD"], "tools/coppice/coppice")
    reader = Reader(tmp_path / "db", b"golden")
    tables = reader.tables()
    assert len(tables) == table_count and reader.features == set(features.split(","))
    assert reader.tags >= ({0, 2, 3} if "zstd" in features else set())
    secret = ["--secret-file", "secret"] if reader.keys else []
    for table, records in tables.items():
        dump = run(command, "dump", "db", "--format", "jsonl", "--table", table.decode(), *secret,
                   cwd=tmp_path)
        lines = [json.loads(line) for line in dump.split("\n") if line]
        dumped = [(field(line, "key"), field(line, "value")) for line in lines]
        is_decimal = table == b"postings"  # Its integers are dumped in decimal.
        assert [tuple(map(decimal, record)) if is_decimal else record
                for record in records] == dumped
