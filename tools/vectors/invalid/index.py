"""Faults in the leaves and the branches."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..archive import Archive, one_frame
from ..records import (
    CHAR_DEVICE,
    FIFO,
    Record,
    directory,
    file,
    sharing,
    symlink,
)
from ..samples import TEXT, files
from .vector import Vector, Vectors, damaged, editing_first_leaf_record


def index_records() -> Vectors:
    yield damaged(
        "index-descending", "keys ascend", Archive([files(2)], edit_index=lambda index: index[::-1])
    )
    yield damaged(
        "index-byte-order",
        "/ sorts lowest",
        Archive(
            [[directory(b"a"), file(b"a/b"), file(b"a.b")]],
            edit_index=lambda index: sorted(index, key=lambda record: record.path),
        ),
    )
    yield damaged(
        "index-leaves-overlap",
        "keys ascend from leaf to leaf",
        Archive(
            [files(3)],
            leaf_sizes=[2, 1],
            branches=[[0, 1]],
            edit_index=lambda index: [index[0], index[2], index[1]],
        ),
    )
    yield damaged("index-path-twice", "keys strictly ascend", one_frame(file(b"a"), file(b"a")))
    yield damaged(
        "index-lacks-record",
        "the index has every record",
        Archive([files(2)], edit_index=lambda index: index[:1]),
    )
    yield damaged(
        "index-adds-record",
        "the frames have every record",
        Archive([files(1)], edit_index=lambda index: [*index, file(b"z")]),
    )
    yield damaged(
        "index-record-twice-in-frames",
        "the frames have each record once",
        Archive([[file(b"a")], [file(b"a")]], edit_index=lambda index: index[:1]),
    )
    yield damaged("parent-missing", "a parent is an entry", file(b"d/a"))
    yield damaged("parent-file", "a parent is a directory", one_frame(file(b"d"), file(b"d/a")))
    yield damaged(
        "parent-symlink",
        "a parent is a directory",
        one_frame(directory(b"c"), symlink(b"d", b"c"), file(b"d/a")),
    )


def differing(what: str, framed: list[Record], edit: Callable[[Record], Record]) -> Vector:
    rule = f"frames and index agree on {what.replace('-', ' ')}"
    return damaged(f"differs-{what}", rule, editing_first_leaf_record(framed, edit))


def index_differences() -> Vectors:
    empty, device = [file(b"a")], [Record(b"a", CHAR_DEVICE)]
    yield differing("path", empty, lambda record: replace(record, path=b"b"))
    yield differing("kind", empty, lambda record: replace(record, kind=FIFO))
    yield differing("mode", empty, lambda record: replace(record, mode=0o600))
    yield differing("uid", empty, lambda record: replace(record, uid=1))
    yield differing("gid", empty, lambda record: replace(record, gid=1))
    yield differing("seconds", empty, lambda record: replace(record, seconds=1))
    yield differing("nanoseconds", empty, lambda record: replace(record, nanoseconds=1))
    yield differing("attributes", empty, lambda record: replace(record, xattrs=[(b"user.a", b"")]))
    yield differing("target", [symlink(b"a", b"x")], lambda record: replace(record, target=b"y"))
    yield differing("major", device, lambda record: replace(record, major=1))
    yield differing("minor", device, lambda record: replace(record, minor=1))
    yield differing("hole", empty, lambda record: replace(record, hole=1, size=1))
    yield differing("length", files(1), lambda record: replace(record, data=b"file", size=4))
    yield differing(
        "stored-length", files(1), lambda record: replace(record, raw_fields={"stored_length": b"\x10"})
    )
    rule = "frames and index agree on head CRC"
    for name, in_frame, in_leaf in [("frame", 1, 0), ("leaf", 0, 1)]:
        framed = [replace(file(b"a", TEXT), head_crc_error=in_frame)]
        archive = editing_first_leaf_record(framed, partial(replace, head_crc_error=in_leaf))
        yield damaged(f"differs-head-crc-in-{name}", rule, archive)
    # Equal contents give equal head CRCs, so that only the offset differs.
    two = [file(b"a", TEXT), file(b"b", TEXT)]
    yield differing("segment-offset", two, lambda record: replace(record, segment=two[1].segment))
    yield differing("skip", sharing(files(2)), lambda record: replace(record, skip=1))
    yield damaged(
        "index-negative-offset",
        "a segment's offset is in the archive",
        editing_first_leaf_record(files(1), lambda record: replace(record, raw_fields={"gap": b"\x01"})),
    )


def trees() -> Vectors:
    three_leaves = Archive([files(3)], leaf_sizes=[1, 1, 1], branches=[[0, 1, 2]])
    for name, rule, branches in [
        ("tree-no-branch", "every page but the last is a child", []),
        ("tree-child-missing", "every page but the last is a child", [[0, 2]]),
        ("tree-two-roots", "every page but the last is a child", [[0, 1], [2]]),
        ("tree-child-twice", "a page is a child once", [[0, 1], [1, 2], [3, 4]]),
        ("tree-branches-out-of-order", "children are in archive order", [[2], [0, 1], [4, 3]]),
        ("tree-keys-descending", "children's keys ascend", [[0, 2, 1]]),
    ]:
        yield damaged(name, rule, replace(three_leaves, branches=branches))
    yield damaged(
        "tree-uneven", "a branch's children have one height", replace(three_leaves, branches=[[0, 1], [2, 3]])
    )
    one_leaf = Archive([[file(b"b")]], branches=[[0]])
    yield damaged(
        "tree-too-high",
        "the root's height is at most 64",
        replace(one_leaf, branches=[[page] for page in range(64)]),
    )
    yield damaged("branch-empty", "a branch has a child", replace(one_leaf, branches=[[]]))
    yield damaged(
        "branch-false-path",
        "a child's key is its first record's",
        replace(one_leaf, edit_child=lambda child: replace(child, path=b"a")),
    )
    yield damaged(
        "branch-false-position",
        "a child's key is its first record's",
        replace(one_leaf, edit_child=lambda child: replace(child, position=1)),
    )
    yield damaged(
        "branch-false-length",
        "a child's length is right",
        replace(one_leaf, edit_child=lambda child: replace(child, length=child.length - 1)),
    )
    yield damaged(
        "branch-own-child",
        "a child stands before its branch",
        replace(
            one_leaf, edit_child=lambda child: replace(child, offset=child.offset + child.length, length=38)
        ),
    )
    yield damaged(
        "leaf-empty",
        "no leaf is empty beside others",
        replace(one_leaf, leaf_sizes=[1, 0], branches=[[0, 1]]),
    )
    yield damaged("leaf-empty-under-branch", "an empty archive has no branch", Archive([], branches=[[0]]))
    yield damaged("leaf-empty-twice", "an empty archive has one leaf", Archive([], leaf_sizes=[0, 0]))
