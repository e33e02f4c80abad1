"""Segments and the block methods, of which lz and small lz have modules of their own."""

import heapq
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, groupby

from .encoding import bit_string, unsigned, varint

STORED, RUN_LENGTH, HUFFMAN, ZSTD, LZ, SMALL_LZ = range(6)

# Maps the way to each leaf, such as "10" for right and then left, to the leaf's values.
Code = dict[str, list[int]]


@dataclass
class Block:
    method: int
    coded: bytes
    crc: int


@dataclass(eq=False)
class Segment:
    """Compared by identity: records share a segment by holding the same object."""

    block_size_log: int
    rule: int
    decoded_length: int
    frequency_header: bytes
    blocks: list[Block]
    trailer: bytes = b""

    def head(self) -> bytes:
        """All that comes before the first block."""
        start = bytes([self.rule << 5 | self.block_size_log]) + varint(self.decoded_length)
        index = b"".join(
            unsigned(len(block.coded), 3) + bytes([block.method]) + unsigned(block.crc, 4)
            for block in self.blocks
        )
        return start + self.frequency_header + index

    def encode(self) -> bytes:
        return self.head() + b"".join(block.coded for block in self.blocks) + self.trailer


def frequency_header(counts: Mapping[int, int], escape_from: int = 2**15) -> bytes:
    values = sorted(counts)
    rows = {row: sum(1 << value % 16 for value in run) for row, run in groupby(values, lambda v: v // 16)}
    exponents, fields = [], []
    for count in (counts[value] for value in values):
        exponent = 15 if count >= escape_from else count.bit_length() - 1
        exponents.append((exponent, 4))
        fields.append((count, 23) if exponent == 15 else (count - 2**exponent, exponent))
    presence = b"".join(unsigned(mask, 2) for mask in [sum(1 << row for row in rows), *rows.values()])
    return presence + bit_string(exponents) + bit_string(fields)


def descending_lengths(ascending_counts: list[int]) -> list[int]:
    # Numbering leaves before parents makes a heap break ties as the two queues do.
    heap = [(count, number, [number]) for number, count in enumerate(ascending_counts)]
    lengths = [0] * len(heap)
    for parent_number in range(len(heap), 2 * len(heap) - 1):
        lighter, heavier = heapq.heappop(heap), heapq.heappop(heap)
        leaves = lighter[2] + heavier[2]
        for leaf in leaves:
            lengths[leaf] += 1
        heapq.heappush(heap, (lighter[0] + heavier[0], parent_number, leaves))
    return sorted(lengths, reverse=True)


def make_code(counts: Mapping[int, int]) -> Code:
    order = [value for _, value in sorted((count, value) for value, count in counts.items())]
    return code_tree(order, descending_lengths([counts[value] for value in order]))


def code_tree(order: list[int], lengths: list[int]) -> Code:
    leaves = []
    for length in set(lengths):
        run = [value for value, its_length in zip(order, lengths, strict=True) if its_length == length]
        while run:
            size = len(run) & -len(run)
            leaves.append((length - (size.bit_length() - 1), size, run[:size]))
            run = run[size:]
    # Filling each level from the left is the same as numbering a canonical code.
    code = {}
    place = previous_depth = 0
    for depth, _, values in sorted(leaves):
        place <<= depth - previous_depth
        code[f"{place:0{depth}b}" if depth else ""] = values
        place, previous_depth = place + 1, depth
    return code


def huffman(data: bytes, code: Code, node: str = "") -> bytes:
    if node in code:
        index_bits = len(code[node]).bit_length() - 1
        return bit_string((code[node].index(value), index_bits) for value in data)
    on_right = {value for way, values in code.items() if way.startswith(node + "1") for value in values}
    return (
        bit_string((value in on_right, 1) for value in data)
        + huffman(bytes(value for value in data if value not in on_right), code, node + "0")
        + huffman(bytes(value for value in data if value in on_right), code, node + "1")
    )


def run_length(data: bytes) -> bytes:
    return b"".join(bytes([value]) + varint(len(list(run)) - 1) for value, run in groupby(data))


def zstd(data: bytes, content_size: bool = True, checksum: bool = False) -> bytes:
    import zstandard

    return zstandard.ZstdCompressor(write_content_size=content_size, write_checksum=checksum).compress(data)


def zstd_run(header: bytes, data: bytes) -> bytes:
    """A Zstandard frame of one repeated byte, after the given descriptor and its fields."""
    last_rle_block = unsigned(len(data) << 3 | 0b011, 3)
    return b"\x28\xb5\x2f\xfd" + header + last_rle_block + data[:1]


def make_segment(data: bytes, methods: Sequence[int] = (STORED,), block_size_log: int = 15) -> Segment:
    """The blocks take `methods` in turn. There is a frequency header if Huffman is among them."""
    counts = Counter(data) if HUFFMAN in methods else Counter()
    code = make_code(counts)
    blocks = []
    for start, method in zip(range(0, len(data), 1 << block_size_log), cycle(methods)):
        block = data[start : start + (1 << block_size_log)]
        if method == HUFFMAN:
            coded = huffman(block, code)
        elif method == RUN_LENGTH:
            coded = run_length(block)
        elif method == ZSTD:
            coded = zstd(block)
        else:
            coded = block
        blocks.append(Block(method, coded, zlib.crc32(block)))
    if counts:
        return Segment(block_size_log, 1, len(data), frequency_header(counts), blocks)
    return Segment(block_size_log, 0, len(data), b"", blocks)
