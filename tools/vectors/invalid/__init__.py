"""Archives that each break one rule, and that a verifier must reject."""

from .container import footers, headers, parts
from .data import frames, huffman_codes, segments, zstd_blocks
from .dedup import references
from .dictionary import dictionary_segments
from .entries import file_pieces, hard_links, metadata, paths, records
from .index import index_differences, index_records, trees
from .lz import lz_blocks
from .parity import parity_faults
from .vector import Vectors


def invalid_vectors() -> Vectors:
    for group in (
        headers,
        parts,
        paths,
        records,
        metadata,
        hard_links,
        file_pieces,
        frames,
        segments,
        huffman_codes,
        zstd_blocks,
        lz_blocks,
        dictionary_segments,
        index_records,
        index_differences,
        trees,
        footers,
        references,
        parity_faults,
    ):
        yield from group()
