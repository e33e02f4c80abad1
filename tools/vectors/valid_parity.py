"""Archives with parity that every reader must accept."""

from collections.abc import Iterator

from .archive import Archive, Part
from .encoding import counted, varint
from .parity import NO_INDEX, Group, with_parity
from .records import Record, file, pieces
from .samples import TEXT, files, noise


def several_groups() -> Archive:
    """A file runs on past parity, and the index ranges meet inside a leaf's table and the footer's head."""
    start, rest = pieces(b"z", (0, noise(1500)), (10, noise(2600)[1500:]))
    return with_parity(
        Group([files(4), [start]], NO_INDEX, parts=4, list_length=1),
        Group([[rest]], slice(0, 45), parts=2, shard_length=1024),
        Group([[file(b"y", TEXT)]], NO_INDEX, parts=1),
        Group([], slice(45, -60), parts=3, list_length=1),
        Group([], slice(-60, None), parts=2, shard_length=2048),
        leaf_sizes=[3, 4],
        branches=[[0, 1]],
    )


def parity_groups() -> Iterator[tuple[str, Archive]]:
    # There are 11 data shards, so halving rounds down, the lists wrap and a(j) takes three values.
    settings = Part(b"X", counted(b"settings") + varint(7) + varint(25))
    body: list[Part | list[Record]] = [settings, [file(b"a", noise(4700))]]
    yield "parity-one-group", with_parity(Group(body, parts=3, list_length=4))
    # The lists have just enough room for the three data shards.
    one_part = Group([[file(b"a", noise(5000))]], parts=1, list_length=3, shard_length=4096)
    yield "parity-one-part", with_parity(one_part)
    yield "parity-several-groups", several_groups()
    yield "parity-more-parts-than-shards", with_parity(Group([files(2)], parts=9, list_length=1))
    # Neither extension is a parity part, though their names come close. The lists are the longest allowed.
    body = [files(2), Part(b"X", counted(b"parity2"), noise(512)), Part(b"X", b"parity")]
    yield "parity-other-extensions", with_parity(Group(body, list_length=128))
    yield "parity-no-entries", with_parity(Group([]))
