"""Faults in paths, records, metadata and pieces."""

from dataclasses import replace

from ..archive import Archive, one_frame
from ..encoding import counted, varint
from ..records import (
    ACCESS,
    CHAR_DEVICE,
    CONTINUATION,
    EXTRAS,
    FIFO,
    SHARES,
    TIME,
    Record,
    directory,
    file,
    hardlink,
    pieces,
    symlink,
)
from ..samples import TEXT, files, front_coded_to_the_bound, linked_pair
from ..segment import (
    make_segment,
)
from .vector import Vectors, damaged, editing_first_leaf_record


def paths() -> Vectors:
    yield damaged("path-empty", "a path is not empty", file(b""))
    yield damaged("path-nul", "a path has no NUL", file(b"a\0b"))
    yield damaged("path-absolute", "a path is not absolute", file(b"/a"))
    yield damaged("path-dot", "no component is .", directory(b"."))
    yield damaged("path-dot-dot", "no component is ..", one_frame(directory(b".."), file(b"../a")))
    yield damaged("path-inner-dot-dot", "no component is ..", one_frame(directory(b"d"), directory(b"d/..")))
    yield damaged(
        "path-trailing-slash", "no component is empty", one_frame(directory(b"d"), directory(b"d/"))
    )
    yield damaged("path-too-long", "a path is at most 65,535 bytes", file(b"a" * 65_536))
    yield damaged(
        "path-first-keeps", "a table's first path keeps 0", Record(b"a", raw_fields={"keep": b"\x01"})
    )
    yield damaged(
        "path-keeps-too-much",
        "a path keeps at most the previous path",
        one_frame(file(b"a"), Record(b"ab", raw_fields={"keep": b"\x02"})),
    )
    yield damaged(
        "path-expansion",
        "front coding expands at most 32 times",
        one_frame(*front_coded_to_the_bound(excess=1)),
    )


def records() -> Vectors:
    for name, rule, seconds in [
        ("varint-padded", "a varint is in its shortest form", b"\x80\x00"),
        ("varint-2-64", "a varint is below 2^64", varint(2**64)),
        ("varint-11-bytes", "a varint is below 2^64", varint(2**70)),
    ]:
        yield damaged(name, rule, Record(b"a", raw_fields={"seconds": seconds}))
    yield damaged("record-cut-short", "a table is whole records", Record(b"a", raw_fields={"length": b""}))
    yield damaged("record-stray-byte", "a table is only records", Record(b"a", raw_fields={"stray": b"\0"}))
    yield damaged("record-more-on-directory", "only pieces have MORE", replace(directory(b"d"), more=True))
    yield damaged(
        "record-shares-without-length",
        "SHARES needs a length",
        one_frame(file(b"a", TEXT), Record(b"b", forced_tag_bits=SHARES)),
    )
    yield damaged(
        "record-shares-first",
        "SHARES needs an earlier record with data",
        editing_first_leaf_record(files(1), lambda record: replace(record, forced_tag_bits=SHARES)),
    )
    first, second = pieces(b"a", (0, TEXT), (0, TEXT))
    for name, bit in {"access": ACCESS, "time": TIME, "extras": EXTRAS}.items():
        yield damaged(
            f"continuation-{name}",
            f"a continuation has no {name.upper()}",
            one_frame(first, replace(second, forced_tag_bits=bit)),
        )
    # Zero metadata and short names keep the vector small.
    fifos = [Record(bytes([0x80 + n // 64, 0x80 + n % 64]), FIFO, mode=0, seconds=0) for n in range(4097)]
    yield damaged(
        "frame-too-many-records",
        "a table has at most 4,096 records",
        Archive([fifos], leaf_sizes=[4096, 1], branches=[[0, 1]]),
    )


def metadata() -> Vectors:
    yield damaged("mode-too-large", "a mode is at most 7777", Record(b"a", mode=0o10000))
    yield damaged("uid-too-large", "a uid is below 2^32", Record(b"a", uid=2**32))
    yield damaged("gid-too-large", "a gid is below 2^32", Record(b"a", gid=2**32))
    yield damaged("major-too-large", "a major is below 2^32", Record(b"a", CHAR_DEVICE, major=2**32))
    yield damaged("minor-too-large", "a minor is below 2^32", Record(b"a", CHAR_DEVICE, minor=2**32))
    yield damaged("nanoseconds-too-large", "nanoseconds are below 10^9", Record(b"a", nanoseconds=10**9))
    yield damaged("symlink-empty", "a symbolic link's target is not empty", symlink(b"a", b""))
    yield damaged("symlink-nul", "a symbolic link's target has no NUL", symlink(b"a", b"x\0y"))
    for name, rule, extras in [
        ("extras-number-0", "extras' numbers are above 0", [(0, b"")]),
        ("extras-repeated", "extras' numbers strictly ascend", [(3, b""), (3, b"")]),
        ("extras-descending", "extras' numbers strictly ascend", [(4, b""), (3, b"")]),
        ("xattrs-none", "extra 1 has an attribute", [(1, b"")]),
        ("xattrs-no-value", "extra 1 is whole pairs", [(1, counted(b"user.a"))]),
    ]:
        yield damaged(name, rule, Record(b"a", raw_extras=extras))
    yield damaged(
        "extras-cut-short",
        "extras are whole pairs",
        Record(b"a", forced_tag_bits=EXTRAS, raw_fields={"extras": counted(b"\x03\x02x")}),
    )
    for name, rule, names in [
        ("xattrs-name-empty", "an attribute's name is not empty", [b""]),
        ("xattrs-name-too-long", "an attribute's name is at most 255 bytes", [b"n" * 256]),
        ("xattrs-name-nul", "an attribute's name has no NUL", [b"user.\0"]),
        ("xattrs-repeated", "attribute names strictly ascend", [b"user.a", b"user.a"]),
        ("xattrs-descending", "attribute names strictly ascend", [b"user.\xff", b"user.a"]),
    ]:
        yield damaged(name, rule, Record(b"a", xattrs=[(each, b"value") for each in names]))


def hard_links() -> Vectors:
    link, target = pair = linked_pair()
    yield damaged("hardlink-missing", "a hard link's target exists", link)
    yield damaged("hardlink-outside", "a hard link's target is an entry's path", hardlink(b"a", b"../a"))
    yield damaged(
        "hardlink-to-directory", "a hard link's target is no directory", one_frame(link, directory(b"a"))
    )
    yield damaged(
        "hardlink-to-hardlink", "a hard link's target is no hard link", one_frame(hardlink(b"c", b"b"), *pair)
    )
    yield damaged("hardlink-to-itself", "a hard link's target is another entry", hardlink(b"a", b"a"))
    yield damaged(
        "link-count-missing",
        "a target's leaf record has extra 2",
        editing_first_leaf_record(pair, lambda record: replace(record, links=None)),
    )
    yield damaged(
        "link-count-false",
        "extra 2 is the number of links",
        editing_first_leaf_record(pair, lambda record: replace(record, links=2)),
    )
    yield damaged(
        "link-count-0",
        "extra 2 is absent without links",
        editing_first_leaf_record([target], lambda record: replace(record, links=0)),
    )
    yield damaged(
        "link-count-without-links",
        "extra 2 is absent without links",
        editing_first_leaf_record([target], lambda record: replace(record, links=1)),
    )
    yield damaged(
        "link-count-stray-byte",
        "extra 2 is one varint",
        editing_first_leaf_record(
            pair, lambda record: replace(record, links=None, raw_extras=[(2, b"\x01\x00")])
        ),
    )
    yield damaged(
        "link-count-in-frame", "extra 2 is only in leaves", one_frame(link, replace(target, links=1))
    )


def file_pieces() -> Vectors:
    first, second = pieces(b"a", (0, TEXT), (0, TEXT))
    yield damaged(
        "piece-empty-with-more",
        "a piece with MORE is not empty",
        one_frame(*pieces(b"a", (0, b""), (0, TEXT))),
    )
    yield damaged("piece-unfinished", "a continuation follows MORE", first)
    yield damaged(
        "piece-interrupted", "a continuation is the very next record", one_frame(first, file(b"b"), second)
    )
    yield damaged(
        "piece-other-path", "a continuation has the same path", one_frame(first, replace(second, path=b"b"))
    )
    yield damaged(
        "piece-gap",
        "a continuation starts where its piece ends",
        one_frame(first, replace(second, position=37)),
    )
    yield damaged(
        "piece-overlap",
        "a continuation starts where its piece ends",
        one_frame(first, replace(second, position=35)),
    )
    yield damaged(
        "piece-without-more",
        "a continuation follows only MORE",
        one_frame(replace(first, more=False), second),
    )
    yield damaged("piece-position-0", "a continuation's position is above 0", Record(b"a", CONTINUATION))
    yield damaged(
        "piece-false-size",
        "a leaf's size field is the file's size",
        editing_first_leaf_record(
            [first, second], lambda record: replace(record, raw_fields={"size": varint(73)})
        ),
    )
    yield damaged(
        "piece-file-too-large", "a file's size is below 2^63", replace(file(b"a", b"x"), hole=2**63 - 1)
    )
    yield damaged(
        "piece-past-segment",
        "a piece lies within its segment",
        Record(b"a", data=TEXT, segment=make_segment(TEXT[:-1])),
    )
    yield damaged(
        "piece-stored-length-0",
        "a stored length is above 0",
        replace(file(b"a", TEXT), raw_fields={"stored_length": b"\0"}),
    )
