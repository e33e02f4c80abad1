"""Faults in the header, the parts and the footer."""

from dataclasses import replace

from ..archive import Archive, Part, one_frame, serialize
from ..encoding import flip
from ..samples import files
from .vector import Vector, Vectors, damaged, editing_parts


def headers() -> Vectors:
    sound = serialize(Archive([]))
    yield Vector("header-no-bytes", "the input is not empty", b"", "not-an-archive")
    yield Vector("header-short-other", "a short input matches the magic", b"\x89PN", "not-an-archive")
    yield Vector("header-magic", "the magic is right", flip(sound, 7), "not-an-archive")
    yield Vector("header-short-magic", "the header is whole", sound[:3])
    yield Vector("header-short", "the header is whole", sound[:23])
    yield Vector("header-crc", "the header's CRC is right", flip(sound, 20))
    yield Vector("header-crc-before-version", "the CRC is judged before the version", flip(sound, 8, 2))
    yield damaged("header-version-0", "the version is not 0", Archive([], version=0))
    version_2 = serialize(Archive([], version=2))
    yield Vector("header-version-2", "the version is 1", version_2, "unsupported")
    yield Vector(
        "header-version-2-alone", "nothing is read after a later version", version_2[:24], "unsupported"
    )
    for bit in (0, 31):
        content = serialize(Archive([], required_features=1 << bit))
        yield Vector(f"header-required-bit-{bit}", "no required feature is set", content, "unsupported")


def with_changed_head(kind: bytes, spoiled_byte: int | None = None, data: bytes = b"") -> Archive:
    archive = editing_parts(
        kind, lambda part: [replace(part, spoiled_byte=spoiled_byte, data=part.data + data)]
    )
    return replace(archive, branches=[[0]])


def parts() -> Vectors:
    extended = serialize(Archive([Part(b"X", b"table", b"data")]))
    yield Vector("part-head-crc", "a head's CRC is right", flip(extended, 24 + 28))
    yield Vector("extension-table-crc", "an extension's table CRC is right", flip(extended, 24 + 32))
    yield Vector("extension-data-crc", "an extension's data CRC is right", flip(extended, 24 + 37))
    yield damaged("part-magic", "a head's magic is right", Archive([Part(b"X", magic=b"\xf7PY")]))
    yield damaged("part-kind", "a part's kind is known", Archive([Part(b"Y")]))
    for name, kind in {"frame": b"F", "leaf": b"L", "branch": b"B", "footer": b"E"}.items():
        for field_name, byte in {"offset": 8, "table-crc": 20, "data-crc": 24}.items():
            rule = f"a {name}'s {field_name.replace('-crc', ' CRC')} is right"
            yield damaged(f"{name}-{field_name}", rule, with_changed_head(kind, spoiled_byte=byte))
        if kind != b"F":
            yield damaged(f"{name}-with-data", f"a {name} has no data", with_changed_head(kind, data=b"x"))
    yield damaged(
        "order-extension-after-leaf",
        "extensions come before the leaves",
        editing_parts(b"E", lambda footer: [Part(b"X"), footer]),
    )
    yield damaged(
        "order-two-footers", "there is one footer", editing_parts(b"E", lambda footer: [footer, footer])
    )
    yield damaged("order-no-footer", "there is a footer", editing_parts(b"E", lambda _: []))
    yield damaged(
        "order-no-leaf",
        "there is a leaf",
        Archive([], edit_part=lambda part: [] if part.kind == b"L" else [part]),
    )
    sound = serialize(one_frame(*files(2)))
    yield Vector("order-header-alone", "parts follow the header", sound[:24])
    yield Vector("order-truncated", "the footer is whole", sound[:-1])
    yield Vector("order-trailing-byte", "nothing follows the footer", sound + b"\0")


def footers() -> Vectors:
    for name in ("first_leaf", "root", "entries", "total_size"):
        rule = f"the footer's {name.replace('_', ' ')} field is right"
        yield damaged(f"footer-{name.replace('_', '-')}", rule, Archive([files(2)], footer_errors={name: 1}))
    yield damaged(
        "footer-magic",
        "the footer's magic is right",
        editing_parts(b"E", lambda footer: [replace(footer, table=flip(footer.table, -1))]),
    )
    yield damaged(
        "footer-too-long",
        "the footer's table is 40 bytes",
        editing_parts(b"E", lambda footer: [replace(footer, table=footer.table + footer.table[-8:])]),
    )
