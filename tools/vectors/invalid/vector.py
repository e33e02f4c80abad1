"""What the groups of invalid vectors share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..archive import Archive, Part, one_frame, serialize
from ..records import (
    Record,
)
from ..samples import files


@dataclass
class Vector:
    name: str
    rule: str
    content: bytes
    error_class: str = "damaged"


Vectors = Iterator[Vector]


def damaged(name: str, rule: str, subject: Archive | Record) -> Vector:
    return Vector(name, rule, serialize(subject if isinstance(subject, Archive) else one_frame(subject)))


def editing_parts(kind: bytes, edit: Callable[[Part], list[Part]]) -> Archive:
    return Archive([files(2)], edit_part=lambda part: edit(part) if part.kind == kind else [part])


def editing_first_leaf_record(records: list[Record], edit: Callable[[Record], Record]) -> Archive:
    return Archive([records], edit_index=lambda index: [edit(index[0]), *index[1:]])
