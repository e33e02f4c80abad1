"""Faults in parity. The frames and the index are sound, and the rest of the parity fits the fault."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..archive import Part
from ..encoding import flip
from ..parity import NO_INDEX, Group, with_parity
from ..records import Record, file
from ..samples import TEXT, noise
from .vector import Vector, Vectors, damaged

# The first has three data shards, and the second has one of frames and one of index.
FIRST = Group([[file(b"a", noise(1100))]], NO_INDEX)
SECOND = Group([[file(b"b", TEXT)]])


def fault(name: str, rule: str, first: Group = FIRST, second: Group = SECOND) -> Vector:
    return damaged(f"parity-{name}", rule, with_parity(first, second))


def editing(group: Group, edit: Callable[[list[Part]], Sequence[list[Record] | Part]]) -> Group:
    return replace(group, edit_parts=edit)


def editing_last_part(group: Group, edit: Callable[[Part], Part]) -> Group:
    return editing(group, lambda parts: [*parts[:-1], edit(parts[-1])])


def misstating(group: Group, name: str) -> Group:
    return replace(group, field_errors={name: 1})


def contents() -> Vectors:
    wrong_symbol = editing_last_part(SECOND, lambda part: replace(part, data=flip(part.data, -1)))
    yield fault("wrong-symbol", "a parity shard is the code of the data shards", second=wrong_symbol)
    wrong_checksum = editing_last_part(FIRST, lambda part: replace(part, table=flip(part.table, -1)))
    yield fault("wrong-checksum", "every listed checksum is that of its data shard", wrong_checksum)
    yield fault("wrong-digest", "a digest is the CRC of the checksums", second=misstating(SECOND, "digest"))
    yield fault(
        "wrong-first-digest",
        "every group gives the digest of the first",
        second=misstating(SECOND, "first_digest"),
    )
    yield fault(
        "wrong-first-digest-everywhere",
        "the first group gives its own digest as the first",
        misstating(FIRST, "first_digest"),
        misstating(SECOND, "first_digest"),
    )


def tiling() -> Vectors:
    rule = "a group's frames start where the parts of the group before end"
    yield fault("frames-gap", rule, second=replace(SECOND, frames_error=1))
    yield fault("frames-overlap", rule, second=replace(SECOND, frames_error=-1))
    rule = "the index ranges follow each other from the first leaf to the end"
    with_index = replace(FIRST, index=slice(0, 40))
    yield fault("index-gap", rule, with_index, replace(SECOND, index=slice(41, None)))
    yield fault("index-overlap", rule, with_index, replace(SECOND, index=slice(39, None)))
    yield fault("index-ends-early", rule, second=replace(SECOND, index=slice(0, -1)))
    yield fault(
        "frame-after-last-group",
        "the last group's parts end at the first leaf",
        second=editing(SECOND, lambda parts: [*parts, [file(b"c", TEXT)]]),
    )
    rule = "the last flag is 1 in the last group and 0 in any other"
    yield fault("last-flag-early", rule, misstating(FIRST, "last"))
    yield fault("last-flag-missing", rule, second=misstating(SECOND, "last"))
    yield fault(
        "last-index-empty",
        "the last group's index is not empty",
        replace(FIRST, index=slice(None)),
        replace(SECOND, index=NO_INDEX),
    )


def shapes() -> Vectors:
    yield fault("missing-part", "a group has p parts", editing(FIRST, lambda parts: parts[:-1]))
    yield fault(
        "parts-out-of-order",
        "a group's parts are in order of their numbers",
        editing(FIRST, lambda parts: parts[::-1]),
    )
    yield fault("lists-too-short", "p times c is at least n", replace(FIRST, list_length=1))
    yield fault("lists-too-long", "c is at most 128", replace(FIRST, list_length=129))
    yield fault(
        "shard-length", "a shard has 512, 1,024, 2,048 or 4,096 bytes", replace(FIRST, shard_length=768)
    )


def parity_faults() -> Vectors:
    for group in (contents, tiling, shapes):
        yield from group()
