"""Segments with a dictionary, built from the same chunks as lz blocks."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from .archive import Archive
from .encoding import bit_string, counted, svarint, varint
from .lz import LZ_FEATURE, STREAM_NAMES, Chunk, Match, output, word_lengths_field
from .records import Record
from .segment import SMALL_LZ, STORED, Block, Segment, descending_lengths

DICTIONARY_FEATURE = 4
BOTH_FEATURES = LZ_FEATURE | DICTIONARY_FEATURE
LEAST_BLOCK_SIZE = 4096
GREATEST_BLOCK_SIZE = 65_535
MAX_DICTIONARY_LENGTH = 131_072
MAX_DECODED_LENGTH = 1_048_576
MAX_WORD_LENGTH = 10
CODE_NUMBERS = range(9)
LANE_NUMBERS = range(4)

# The word lengths of shared codes, by their number. A code that is left out is plain.
Codes = Mapping[int, Mapping[int, int]]
# A block or a dictionary is stored if it is given as bytes, and small lz if it is given as chunks.
Content = bytes | list[Chunk]


def words(lengths: Mapping[int, int]) -> dict[int, tuple[int, int]]:
    """Gives each value's word as a field of a bit string."""
    if not lengths:
        return {value: (value, 8) for value in range(256)}
    # A canonical word is the leading digits of the share of the code that the words before it take.
    fields = {}
    taken = 0
    for length, value in sorted((length, value) for value, length in lengths.items()):
        digits = f"{taken:015b}"[:length]
        fields[value] = int(digits[::-1], 2), length
        taken += 2**15 >> length
    return fields


def streams_by_code(chunk: Chunk) -> list[tuple[int, bytes]]:
    streams = chunk.streams()
    # An unknown mode gets the code that a reader of its low bits would use.
    numbers = [chunk.mode % 4, *CODE_NUMBERS[4:]]
    return [(number, streams[name]) for number, name in zip(numbers, STREAM_NAMES, strict=True)]


def lanes_of(chunk: Chunk, codes: Codes) -> list[bytes]:
    streams = [(words(codes.get(number, {})), stream) for number, stream in streams_by_code(chunk)]
    return [
        bit_string(code[value] for code, stream in streams for value in stream[lane::4])
        for lane in LANE_NUMBERS
    ]


def lane_lengths_field(lengths: Sequence[int]) -> bytes:
    return varint(lengths[0]) + b"".join(svarint(after - before) for before, after in pairwise(lengths))


def lane_fields(lanes: Sequence[bytes]) -> dict[str, bytes]:
    return {"lane_lengths": lane_lengths_field([len(lane) for lane in lanes]), "lanes": b"".join(lanes)}


def small_chunk(chunk: Chunk, codes: Codes) -> bytes:
    """The chunk's overrides go by the names of the fields here."""
    streams = chunk.streams()
    fields = {
        "mode": bytes([chunk.mode]),
        "literal_count": varint(len(streams["literals"])),
        "match_count": varint(len(chunk.matches)),
        **lane_fields(lanes_of(chunk, codes)),
        "excesses": counted(streams["excesses"]),
    }
    return b"".join({**fields, **chunk.overrides}.values())


def fitted_lengths(counts: Mapping[int, int]) -> dict[int, int]:
    """A code needs two words, so a value that occurs alone is given a neighbour."""
    if len(counts) == 1:
        [value] = counts
        return {value: 1, value ^ 1: 1}
    order = sorted(counts, key=lambda value: (counts[value], value))
    lengths = descending_lengths([counts[value] for value in order])
    if lengths[0] > MAX_WORD_LENGTH:
        return fitted_lengths({value: count // 2 + 1 for value, count in counts.items()})
    return dict(zip(order, lengths, strict=True))


def filled(chunk: Chunk, length: int = LEAST_BLOCK_SIZE) -> list[Chunk]:
    """Brings the chunk's output to `length` with one more match, which repeats the last offset."""
    filler = Match(chunk.last_literals, length - len(output([chunk])), "A")
    return [replace(chunk, matches=[*chunk.matches, filler], last_literals=b"")]


def decoded(content: Content, dictionary: bytes = b"") -> bytes:
    return content if isinstance(content, bytes) else output(content, dictionary)


@dataclass
class DictionarySegment:
    blocks: Sequence[Content]
    dictionary: Content = b""
    block_size: int = LEAST_BLOCK_SIZE
    codes: Codes = field(default_factory=dict)
    # Whole fields of the head by name, in place of those that the rest calls for.
    overrides: Mapping[str, bytes] = field(default_factory=dict)

    def with_fitted_codes(self) -> "DictionarySegment":
        """Every code that is used becomes a Huffman code."""
        counts: dict[int, Counter[int]] = {number: Counter() for number in CODE_NUMBERS}
        for content in (self.dictionary, *self.blocks):
            for chunk in content if isinstance(content, list) else []:
                for number, stream in streams_by_code(chunk):
                    counts[number].update(stream)
        return replace(self, codes={number: fitted_lengths(used) for number, used in counts.items() if used})

    def data(self) -> bytes:
        dictionary = decoded(self.dictionary)
        return b"".join(decoded(block, dictionary) for block in self.blocks)

    def row(self, content: Content, dictionary: bytes) -> Block:
        crc = zlib.crc32(decoded(content, dictionary))
        if isinstance(content, bytes):
            return Block(STORED, content, crc)
        return Block(SMALL_LZ, b"".join(small_chunk(chunk, self.codes) for chunk in content), crc)

    def segment(self) -> Segment:
        dictionary = decoded(self.dictionary)
        fields = {
            "block_size": varint(self.block_size),
            "dictionary_length": varint(len(dictionary)),
            **{f"code_{number}": word_lengths_field(self.codes.get(number, {})) for number in CODE_NUMBERS},
        }
        rows = [self.row(self.dictionary, b"")] if dictionary else []
        rows += [self.row(block, dictionary) for block in self.blocks]
        # These fields stand where an ordinary segment has its frequency header.
        return Segment(0, 2, len(self.data()), b"".join({**fields, **self.overrides}.values()), rows)

    def file(self, path: bytes = b"a") -> Record:
        return Record(path, data=self.data(), segment=self.segment())

    def archive(self) -> Archive:
        return with_feature([self.file()])


def with_feature(*frames: list[Record]) -> Archive:
    return Archive(frames, required_features=DICTIONARY_FEATURE)
