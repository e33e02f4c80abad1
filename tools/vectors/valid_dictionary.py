"""Archives that have segments with a dictionary, and that every reader must accept.

They have required feature bit 2 without bit 1, unless they say otherwise.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from .archive import Archive, Part
from .dictionary import (
    BOTH_FEATURES,
    CODE_NUMBERS,
    GREATEST_BLOCK_SIZE,
    LEAST_BLOCK_SIZE,
    MAX_DECODED_LENGTH,
    MAX_DICTIONARY_LENGTH,
    Content,
    DictionarySegment,
    filled,
    streams_by_code,
    with_feature,
)
from .lz import FIRST_FAR, Chunk, Match, block, output
from .records import CONTINUATION, Record, coded_file, file
from .samples import TEXT, files, noise, skewed
from .segment import HUFFMAN, LZ
from .valid_lz import EDGES

Vectors = Iterator[tuple[str, Archive]]
# A word of every length from 1 to 10, in an order that is not that of the values.
DEEPEST_CODE = {255 - 25 * number: min(number + 1, 10) for number in range(11)}
# It is long enough for offsets that need a middle byte, and its period divides no power of two.
LONG_DICTIONARY = filled(Chunk([Match(noise(211), 3, 211)]), 4500)


def one_block(*chunks: Chunk, dictionary: Content = b"") -> DictionarySegment:
    return DictionarySegment([list(chunks)], dictionary, GREATEST_BLOCK_SIZE)


def numbered_blocks(length: int, block_size: int, offset: int) -> list[Content]:
    """Blocks that differ, and that each start from the dictionary. A tiny last one is stored."""
    lengths = [min(block_size, length - start) for start in range(0, length, block_size)]
    return [
        filled(Chunk([Match(bytes([number]), 9, offset)]), size) if size > 30 else noise(size)
        for number, size in enumerate(lengths)
    ]


def every_stream(count: int, mode: int = 0) -> Chunk:
    """Each stream but the literals has `count` bytes. It needs the long dictionary."""
    letters = skewed(5 * count)
    return Chunk(
        [
            Match(letters[5 * number :][: 3 + number % 3], 60 + number % 7, FIRST_FAR + number % 9 * 45)
            for number in range(count)
        ],
        mode=mode,
    )


def dictionaries() -> Vectors:
    text = [Chunk([Match(b"<", 36, 37), Match(b"> ", 400, 12)], b"end")]
    yield "dictionary-none", one_block(Chunk([Match(TEXT, 400, 12)])).archive()
    yield "dictionary-stored", one_block(*text, dictionary=TEXT).archive()
    coded = [Chunk([Match(TEXT[:12], 150, 12)]), Chunk([Match(b"\1\2", 30, "B")], b"\3", mode=1)]
    yield "dictionary-coded", one_block(*text, dictionary=coded).with_fitted_codes().archive()
    yield "dictionary-one-byte", one_block(Chunk([Match(b"", 99, "A")]), dictionary=b"x").archive()
    yield "dictionary-unused", DictionarySegment([TEXT * 6], coded).archive()
    yield "dictionary-shortest-segment", DictionarySegment([b"a"], b"d").archive()
    whole = Chunk([Match(b"", 100, 100)])
    yield "dictionary-as-long-as-segment", one_block(whole, dictionary=noise(100)).archive()
    longer = DictionarySegment(numbered_blocks(9000, LEAST_BLOCK_SIZE, 4501), LONG_DICTIONARY)
    yield "dictionary-longer-than-block", longer.archive()


def sizes() -> Vectors:
    for name, block_size, length in [
        ("least", LEAST_BLOCK_SIZE, 2 * LEAST_BLOCK_SIZE),
        ("odd", 4099, 3 * 4099 + 1),
        ("greatest", GREATEST_BLOCK_SIZE, 2 * GREATEST_BLOCK_SIZE + 100),
    ]:
        segment = DictionarySegment(numbered_blocks(length, block_size, 37), TEXT, block_size)
        yield f"dictionary-block-size-{name}", segment.archive()
    largest = filled(Chunk([Match(TEXT + noise(211), 3, 211)]), MAX_DICTIONARY_LENGTH)
    most = numbered_blocks(MAX_DECODED_LENGTH, LEAST_BLOCK_SIZE, MAX_DICTIONARY_LENGTH + 1)
    yield "dictionary-largest", DictionarySegment(most, largest).with_fitted_codes().archive()
    # The block's last three bytes are the dictionary's first three.
    reach = GREATEST_BLOCK_SIZE - 3
    farthest = [Chunk([Match(b"", reach, 1000), Match(b"", 3, MAX_DICTIONARY_LENGTH + reach)])]
    segment = DictionarySegment([farthest, farthest, b"end"], largest, GREATEST_BLOCK_SIZE)
    yield "dictionary-largest-offset", segment.archive()


def matches() -> Vectors:
    # Each block has one match, which starts so many bytes before the dictionary's end.
    crossings = [
        filled(Chunk([Match(TEXT[:run], inside + beyond, run + inside), Match(b"|", 3, 1)]))
        for inside in (3, 15, 16, 17, 33, 100)
        for run, beyond in ((0, 0), (0, 1), (5, 4), (20, 300))
    ]
    yield "dictionary-match-runs-into-block", DictionarySegment(crossings, noise(100)).archive()
    overlaps = [filled(Chunk([Match(b"", 200, offset)])) for offset in range(1, 35)]
    yield "dictionary-overlaps", DictionarySegment(overlaps, noise(34)).archive()
    # The dictionary too leaves recent offsets behind that are not 1.
    dictionary = [Chunk([Match(TEXT, 20, 12), Match(b"xyz", 20, 7)], b"!")]
    afresh = [
        filled(Chunk([Match(b"ab", 9, first), Match(b"cd", 9, "B"), Match(b"e", 9, 30), Match(b"f", 9, 17)]))
        for first in "ABAB"
    ]
    yield "dictionary-recent-offsets-reset", DictionarySegment(afresh, dictionary).archive()
    offsets: list[int | str] = [30, 9, "B", "B", "A", "B", 7, 7, "B", 11, "B"]
    recent = [Match(TEXT[number:][:7], 30, offset) for number, offset in enumerate(offsets)]
    chunks = [Chunk(recent[:2], b"one"), Chunk(last_literals=b"two"), Chunk(recent[2:3]), Chunk(recent[3:])]
    yield "dictionary-chunks", one_block(*chunks, dictionary=TEXT).with_fitted_codes().archive()
    # 258 is the first run and the first length with an excess, and 386 the first with one of two bytes.
    long = [Match(skewed(edge), edge, 37) for edge in EDGES] + [Match(b"", 20_000, 100)]
    yield "dictionary-excesses", one_block(Chunk(long), dictionary=TEXT).with_fitted_codes().archive()
    most = Chunk([Match(b"" if number % 99 else b"%d" % number, 3, "A") for number in range(16_384)])
    yield "dictionary-most-matches", one_block(most, Chunk([Match(b"!", 3, 9)])).with_fitted_codes().archive()
    # The chunk takes 11 bytes, and so does its output.
    exact = one_block(Chunk([Match(b"x", 10, "A")]))
    yield "dictionary-as-long-as-decoded", exact.archive()


def literals() -> Vectors:
    # The same literals have other words in each mode.
    by_mode = {mode: {97 + (mode + step) % 4: min(step + 1, 3) for step in range(4)} for mode in range(4)}
    chunks = [Chunk([Match(b"abcdabacaba", 50, 20)], b"dcba", mode) for mode in (0, 1, 2, 3, 1, 0)]
    modes = one_block(*chunks, dictionary=TEXT)
    yield "dictionary-modes", replace(modes, codes=by_mode).archive()
    yield "dictionary-modes-plain", modes.archive()
    alone = one_block(Chunk(last_literals=skewed(500), mode=2))
    yield "dictionary-literals-alone", alone.with_fitted_codes().archive()
    # The literals after each match add bytes of the dictionary, and then of the block.
    reaching = [
        filled(Chunk([Match(b"\1\2", 3, offset), Match(skewed(offset + 20), 3, 5)], mode=1))
        for offset in (6, 15, 16, 17, 31, 32, 33, 102)
    ]
    yield "dictionary-differences", DictionarySegment(reaching, noise(100)).archive()
    rising = filled(Chunk(last_literals=b"\x07" + b"\x03" * 100, mode=1))
    yield "dictionary-differences-from-nothing", DictionarySegment([rising, rising]).archive()


def longest_words(stream: bytes) -> dict[int, int]:
    """A code in which the stream's values, of which there are at most 16, all have 10 bits."""
    values = sorted(range(256), key=lambda value: value not in stream)
    return dict(zip(values, [10] * 16 + [6, 5, 4, 3, 2, 1], strict=False))


def codes() -> Vectors:
    every_code = one_block(*(every_stream(30, mode) for mode in range(4)), dictionary=LONG_DICTIONARY)
    fitted = every_code.with_fitted_codes()
    yield "dictionary-codes-plain", every_code.archive()
    yield "dictionary-codes-huffman", fitted.archive()
    for name, numbers in {"even": CODE_NUMBERS[::2], "odd": CODE_NUMBERS[1::2]}.items():
        some = {number: fitted.codes[number] for number in numbers}
        yield f"dictionary-codes-{name}-huffman", replace(fitted, codes=some).archive()
    unused = dict.fromkeys(CODE_NUMBERS, DEEPEST_CODE)
    yield "dictionary-codes-unused", DictionarySegment([TEXT], codes=unused).archive()
    chunk = every_stream(90)
    longest = {number: longest_words(stream) for number, stream in streams_by_code(chunk)}
    yield (
        "dictionary-words-of-10-bits",
        replace(one_block(chunk, dictionary=noise(4500)), codes=longest).archive(),
    )
    for name, lengths, used in [
        ("example", {97: 1, 98: 2, 99: 2}, b"bac" * 4),
        ("of-1-bit", {0: 1, 255: 1}, bytes(255 * (value % 2) for value in noise(300))),
        ("of-8-bits", dict.fromkeys(range(256), 8), bytes(range(256))),
        ("of-every-length", DEEPEST_CODE, bytes(DEEPEST_CODE) * 4),
        ("unused-words", {0: 1, 97: 2, 255: 2}, b"aaaa"),
    ]:
        segment = DictionarySegment([[Chunk([Match(used, 500, 3)])]], codes={0: lengths})
        yield f"dictionary-code-{name}", segment.archive()


def lanes() -> Vectors:
    few = [Chunk(last_literals=TEXT[:count]) for count in (1, 2, 3)]
    sparse = one_block(Chunk([Match(b"", 200, 12)]), *few, dictionary=TEXT)
    yield "dictionary-lanes-empty", sparse.archive()
    # Each chunk puts all the long words in one lane.
    uneven = [
        Chunk([Match(bytes(5 if index % 4 == lane else 255 for index in range(400)), 50, 9)])
        for lane in range(4)
    ]
    yield "dictionary-lanes-uneven", replace(one_block(*uneven), codes={0: DEEPEST_CODE}).archive()
    # Four lanes make rounds of 4 words, and a decoder that loads five words from each makes rounds of 20.
    counts = [*range(1, 10), *(edge + step for edge in (16, 20, 40, 60, 80) for step in (-1, 0, 1))]
    chunks = [Chunk(last_literals=skewed(count)) for count in counts] + list(map(every_stream, counts))
    rounds = one_block(*chunks, dictionary=LONG_DICTIONARY)
    yield "dictionary-stream-lengths", rounds.with_fitted_codes().archive()
    yield "dictionary-stream-lengths-plain", rounds.archive()


def segments() -> Vectors:
    yield "dictionary-feature-unused", with_feature(files(1))
    first, second, last = numbered_blocks(2 * LEAST_BLOCK_SIZE + 500, LEAST_BLOCK_SIZE, 30)
    mixed = DictionarySegment([first, skewed(LEAST_BLOCK_SIZE), second, TEXT], TEXT)
    yield "dictionary-stored-blocks-mixed", mixed.archive()
    plain = DictionarySegment([first, second, last], TEXT)
    data, segment = plain.data(), plain.segment()
    cuts = [0, 1, 4000, LEAST_BLOCK_SIZE, LEAST_BLOCK_SIZE + 1, 8500, len(data)]
    shared = [
        Record(b"%d" % number, data=data[start:end], segment=segment, skip=start)
        for number, (start, end) in enumerate(pairwise(cuts))
    ]
    yield "dictionary-shared", with_feature(shared)
    # The two segments differ in their dictionary and codes alone, so a reader must not keep either.
    other = replace(plain, dictionary=TEXT.upper()).with_fitted_codes()
    rest = replace(other.file(), kind=CONTINUATION, position=len(data), hole=100)
    yield "dictionary-split-over-frames", with_feature([replace(plain.file(), more=True)], [rest])
    chunks = [Chunk([Match(TEXT, 500, 12)])]
    neighbours = [
        plain.file(b"a"),
        other.file(b"b"),
        file(b"c", TEXT, [HUFFMAN]),
        coded_file(b"d", output(chunks), LZ, block(chunks)),
        one_block(*chunks).file(b"e"),
    ]
    yield "dictionary-with-ordinary-segments", Archive([neighbours], required_features=BOTH_FEATURES)
    settings = Part(b"X", b"\x08settings" + bytes.fromhex("01 04  02 01  03 80 20"))
    yield "dictionary-settings", Archive([settings, [plain.file()]], required_features=BOTH_FEATURES)


def dictionary_segments() -> Vectors:
    for group in (dictionaries, sizes, matches, literals, codes, lanes, segments):
        yield from group()
