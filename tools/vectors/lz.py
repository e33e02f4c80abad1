"""Lz blocks, built from matches that are spelled out."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from .archive import Archive
from .encoding import bit_string, counted, unsigned, varint
from .records import coded_file
from .segment import LZ, code_tree, descending_lengths, huffman, run_length

LZ_FEATURE = 2
FIRST_FAR = 4097
MAX_OFFSET = 3_018_752
SLICE_LENGTH = 32_768
STREAM_NAMES = ("literals", "tokens", "lengths", "runs", "lows", "middles")


def stored(stream: bytes) -> bytes:
    return varint(len(stream)) + (b"\0" + stream if stream else b"")


def as_runs(stream: bytes) -> bytes:
    return varint(len(stream)) + b"\1" + counted(run_length(stream))


def word_lengths_field(lengths: Mapping[int, int]) -> bytes:
    rows = sorted({value // 16 for value in lengths})
    listed = [(lengths.get(16 * row + column, 0), 4) for row in rows for column in range(16)]
    return unsigned(sum(1 << row for row in rows), 2) + bit_string(listed)


def slices(stream: bytes, lengths: Mapping[int, int]) -> list[bytes]:
    order = sorted(lengths, key=lambda value: (-lengths[value], value))
    code = code_tree(order, [lengths[value] for value in order])
    return [
        huffman(stream[start : start + SLICE_LENGTH], code) for start in range(0, len(stream), SLICE_LENGTH)
    ]


def huffman_stream(length: int, word_lengths: bytes, coded_slices: Iterable[bytes]) -> bytes:
    return varint(length) + b"\2" + word_lengths + b"".join(map(counted, coded_slices))


def under_code(stream: bytes, lengths: Mapping[int, int] | None = None) -> bytes:
    """With an optimal code, unless one is given."""
    if lengths is None:
        counts = Counter(stream)
        order = sorted(counts, key=lambda value: counts[value])
        lengths = dict(zip(order, descending_lengths([counts[value] for value in order]), strict=True))
    return huffman_stream(len(stream), word_lengths_field(lengths), slices(stream, lengths))


def shortest(stream: bytes) -> bytes:
    codings = [stored(stream)]
    if stream:
        codings.append(as_runs(stream))
    if len(set(stream)) > 1:
        codings.append(under_code(stream))
    return min(codings, key=len)


@dataclass
class Match:
    """Literals as they are stored, and then a copy. The offset "A" or "B" is that recent one."""

    literals: bytes
    length: int
    offset: int | str


@dataclass
class Chunk:
    matches: Sequence[Match] = ()
    last_literals: bytes = b""
    mode: int = 0
    # Whole coded fields by name, in place of the shortest that the matches call for.
    overrides: Mapping[str, bytes] = field(default_factory=dict)

    def streams(self) -> dict[str, bytes]:
        streams = {name: bytearray() for name in (*STREAM_NAMES, "excesses")}

        def put_number(name: str, number: int) -> None:
            streams[name].append(min(number, 255))
            if number >= 255:
                streams["excesses"] += varint(number - 255)

        for match in self.matches:
            run = len(match.literals)
            streams["literals"] += match.literals
            if run >= 3:
                put_number("runs", run - 3)
            put_number("lengths", match.length - 3)
            if isinstance(match.offset, str):
                offset_class = "AB".index(match.offset)
            else:
                streams["lows"].append((match.offset - 1) % 256)
                offset_class = 2 + (match.offset - 1) // 256
                if match.offset >= FIRST_FAR:
                    streams["middles"].append((match.offset - FIRST_FAR) // 256 % 256)
                    offset_class = 18 + (match.offset - FIRST_FAR) // 65_536
            streams["tokens"].append(4 * offset_class + min(run, 3))
        streams["literals"] += self.last_literals
        return {name: bytes(stream) for name, stream in streams.items()}

    def encode(self) -> bytes:
        streams = self.streams()
        fields = {name: shortest(streams[name]) for name in STREAM_NAMES}
        fields["excesses"] = counted(streams["excesses"])
        return bytes([self.mode]) + b"".join({**fields, **self.overrides}.values())


def output(chunks: Iterable[Chunk], dictionary: bytes = b"") -> bytes:
    """Bytes before the start count as 0, so that an invalid block too has an output to be checksummed."""
    out = bytearray(dictionary)
    recent = {"A": 1, "B": 1}

    def before(offset: int) -> int:
        return out[-offset] if offset <= len(out) else 0

    def put_literals(literals: bytes, mode: int) -> None:
        for literal in literals:
            out.append((literal + before(recent["A"])) % 256 if mode == 1 else literal)

    for chunk in chunks:
        for match in chunk.matches:
            put_literals(match.literals, chunk.mode)
            offset = recent[match.offset] if isinstance(match.offset, str) else match.offset
            for _ in range(match.length):
                out.append(before(offset))
            recent["A"], recent["B"] = offset, recent["A"]
        put_literals(chunk.last_literals, chunk.mode)
    return bytes(out[len(dictionary) :])


def block(chunks: Iterable[Chunk]) -> bytes:
    return b"".join(chunk.encode() for chunk in chunks)


def holding(data: bytes, coded: bytes) -> Archive:
    return Archive([[coded_file(b"a", data, LZ, coded, 22)]], required_features=LZ_FEATURE)


def archive_of(*chunks: Chunk) -> Archive:
    return holding(output(chunks), block(chunks))
