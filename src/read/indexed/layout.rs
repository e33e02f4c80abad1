//! How a file is stored, for inspection.

use super::archive::Archive;
use crate::codec::{Block, Segment};
use crate::format::{EntryPath, Piece, Record};
use crate::util::{Error, Fault, Result};

/// Defines a struct with private fields, and a getter for each.
macro_rules! struct_with_getters {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* } $($(#[$list_doc:meta])* $list:ident: [$item:ty],)*) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name {
            $($field: $type,)*
            $($list: Vec<$item>,)*
        }

        impl $name {
            $($(#[$field_doc])* pub fn $field(&self) -> $type { self.$field.clone() })*
            $($(#[$list_doc])* pub fn $list(&self) -> &[$item] { &self.$list })*
        }
    };
}

struct_with_getters! {
    /// A stretch of a file and the segment that holds it. Other files may share the segment.
    SegmentLayout {
        /// Where in the file the stretch starts.
        file_offset: u64,
        /// The length of the stretch.
        size: u64,
        /// Where in the archive the segment starts.
        archive_offset: u64,
        /// The segment's length in the archive.
        stored_size: u64,
        /// The dictionary that the segment's small lz blocks share, if there is one. It is stored like a block.
        dictionary: Option<BlockLayout>,
    }
    /// The segment's frequency header and code, in order of value. Empty if it has none.
    symbols: [Symbol],
    /// The blocks that hold the stretch.
    blocks: [BlockLayout],
}

struct_with_getters! {
    /// A byte value in a frequency header.
    Symbol {
        /// The byte.
        value: u8,
        /// How often it occurs in the segment.
        count: u64,
        /// Its Huffman code, in the low [`code_bits`](Self::code_bits) bits, first bit highest.
        code: u64,
        /// The length of its code.
        code_bits: u8,
    }
}

struct_with_getters! {
    /// A block, which decodes with its segment's header and dictionary, and nothing else.
    BlockLayout {
        /// `store`, `rle`, `huffman`, `zstd`, `lz` or `small-lz`. Later versions may add others.
        method: &'static str,
        /// The length that it decodes to.
        size: u64,
        /// Where in the archive it starts.
        archive_offset: u64,
        /// Its length in the archive.
        stored_size: u64,
        /// The CRC-32 of its decoded bytes.
        crc32: u32,
    }
}

impl Archive {
    /// How the file at `path` is stored, segment by segment. Holes have no segment.
    ///
    /// # Errors
    /// As for [`open_file`](Self::open_file).
    pub fn layout(&self, path: impl AsRef<[u8]>) -> Result<impl Iterator<Item = Result<SegmentLayout>> + '_> {
        let records = self.index.records_of(&self.file(&EntryPath::new(path)?)?, false);
        let with_data = records.filter(|record| !record.as_ref().is_ok_and(|record| record.piece.len == 0));
        Ok(with_data.map(|record| {
            let (Record { path, piece, .. }, mut reader) = (record?, self.readers.take());
            let head = reader.head(&piece.segment).map_err(|error| error.about(&path))?;
            SegmentLayout::new(&piece, head)
                .map_err(|fault| Error::fault(fault, piece.segment.offset).about(&path))
        }))
    }
}

impl SegmentLayout {
    fn new(piece: &Piece, segment: &Segment) -> Result<SegmentLayout, Fault> {
        let archive_offset = piece.segment.offset;
        let symbols = segment.symbols().into_iter().map(|(value, count, code, code_bits)| Symbol {
            value,
            count: count.into(),
            code: code.into(),
            code_bits,
        });
        let describe = |block: Block| BlockLayout {
            method: block.method_name(),
            size: block.decoded.len() as u64,
            archive_offset: archive_offset + block.coded.start as u64,
            stored_size: block.coded.len() as u64,
            crc32: block.crc,
        };
        let blocks = segment.blocks(piece.in_segment())?.map(describe);
        let (file_offset, size, stored_size) =
            (piece.data().start, piece.len.into(), piece.segment.stored_len.into());
        Ok(SegmentLayout {
            file_offset,
            size,
            archive_offset,
            stored_size,
            dictionary: segment.dictionary_block().map(describe),
            symbols: symbols.collect(),
            blocks: blocks.collect(),
        })
    }
}
