"""References, which are records whose data an earlier record owns."""

from dataclasses import replace

from .archive import Archive, Part
from .records import CONTINUATION, Record

DEDUP_FEATURE = 8


def reference(path: bytes, owner: Record, start: int = 0, end: int | None = None) -> Record:
    """A file that repeats `owner.data[start:end]`."""
    data = owner.data[start:end]
    return Record(path, data=data, segment=owner.segment, skip=owner.skip + start, is_reference=True)


def as_one_owner(owners: list[Record]) -> Record:
    """Stands for neighbours in one segment, so that a reference can span them."""
    return replace(owners[0], data=b"".join(owner.data for owner in owners))


def joined(*records: Record) -> list[Record]:
    """Makes the records the pieces of the first one's file."""
    result = [replace(records[0])]
    for record in records[1:]:
        result[-1].more = True
        result.append(replace(record, path=records[0].path, kind=CONTINUATION, position=result[-1].end))
    return result


def with_dedup(*body: list[Record] | Part, other_features: int = 0) -> Archive:
    return Archive(body, required_features=DEDUP_FEATURE | other_features)
