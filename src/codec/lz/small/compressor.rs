//! Encoding a segment as small blocks. The codes depend on all the blocks, so all are parsed before any is
//! written.

use std::ops::Range;

use super::chunk::{self, LiteralMode, Parsed, STREAMS};
use super::codes::{CODES, Code, SharedCodes, Words, plain_words};
use super::dictionary;
use crate::codec::Kernel;
use crate::codec::lz::chunk::Chunk;
use crate::codec::lz::finder::Content;
use crate::codec::lz::parser::Parser;
use crate::codec::lz::sample;
use crate::util::{Buffer, zeroed};

/// Encodes the small blocks of one segment at a time. Their bytes never depend on earlier segments.
pub struct SmallCompressor {
    kernel: Kernel,
    parser: Parser,
    /// The dictionary, and then the block that is being parsed.
    window: Buffer,
    parsed: ParsedSegment,
    words: Box<[Words; CODES]>,
    scratch: Buffer,
}

/// The chunks of a segment's dictionary and blocks.
#[derive(Default)]
struct ParsedSegment {
    /// For each code, all the streams that use it, end to end.
    streams: [Buffer; CODES],
    excesses: Buffer,
    chunks: Vec<ChunkPlaces>,
    /// Which of the chunks each block has. The dictionary comes first.
    blocks: Vec<Range<usize>>,
}

/// Where in a [`ParsedSegment`] one chunk's streams lie.
struct ChunkPlaces {
    mode: LiteralMode,
    streams: [Range<usize>; STREAMS],
    excesses: Range<usize>,
}

impl SmallCompressor {
    /// Makes a compressor for `level`, which is from 0 to 9.
    pub fn new(kernel: Kernel, level: u8) -> SmallCompressor {
        let (window, parsed, scratch) = Default::default();
        let parser = Parser::new(kernel, level);
        SmallCompressor { kernel, parser, window, parsed, words: zeroed(), scratch }
    }

    /// Makes the dictionary for `data`, which holds so many `files`, and parses that and each block.
    pub fn parse(&mut self, data: &[u8], files: usize, block_len: usize) {
        let is_binary = sample::is_binary(data);
        let content = Content { is_binary, has_small_blocks: true };
        self.parsed.clear();
        self.window.clear();
        dictionary::make(data, files, &mut self.window);
        let dictionary_len = self.window.len();
        self.parser.begin(&self.window, content);
        self.parse_block(is_binary);
        self.parser.prime(&self.window, block_len, content);
        for block in data.chunks(block_len) {
            self.window.append(block);
            self.parser.begin_after(dictionary_len);
            self.parse_block(is_binary);
            self.window.truncate(dictionary_len);
        }
    }

    fn parse_block(&mut self, is_binary: bool) {
        let first = self.parsed.chunks.len();
        while let Some(chunk) = self.parser.next_chunk(&self.window, is_binary) {
            self.parsed.push(chunk);
        }
        self.parsed.blocks.push(first..self.parsed.chunks.len());
    }

    /// The dictionary of the segment that was parsed.
    pub fn dictionary(&self) -> &[u8] {
        &self.window
    }

    /// Fits the codes to the segment that was parsed, and appends them.
    pub fn write_codes(&mut self, out: &mut Buffer) {
        self.scratch.clear();
        let codes = SharedCodes::fit(self.kernel, &self.parsed.streams, &mut self.scratch, out);
        for (words, code) in self.words.iter_mut().zip(codes.each()) {
            *words = code.map_or_else(plain_words, Code::words);
        }
    }

    /// Appends the `nth` block under those codes. The dictionary counts as the first.
    pub fn write_block(&mut self, nth: usize, out: &mut Buffer) {
        for places in &self.parsed.chunks[self.parsed.blocks[nth].clone()] {
            let chunk = self.parsed.get(places);
            self.kernel.specialised(
                #[inline(always)]
                |_| chunk::write(&chunk, &self.words, &mut self.scratch, out),
            );
        }
    }
}

impl ParsedSegment {
    fn clear(&mut self) {
        self.streams.iter_mut().for_each(Buffer::clear);
        self.excesses.clear();
        self.chunks.clear();
        self.blocks.clear();
    }

    fn push(&mut self, chunk: &Chunk) {
        let append = |all: &mut Buffer, own: &[u8]| {
            all.append(own);
            all.len() - own.len()..all.len()
        };
        let mode = LiteralMode::of(chunk);
        let (codes, own) = (mode.codes(), chunk.streams());
        let streams = std::array::from_fn(|nth| append(&mut self.streams[codes[nth]], own[nth]));
        self.chunks.push(ChunkPlaces {
            mode,
            streams,
            excesses: append(&mut self.excesses, &chunk.excesses),
        });
    }

    fn get(&self, places: &ChunkPlaces) -> Parsed<'_> {
        let codes = places.mode.codes();
        Parsed {
            mode: places.mode,
            streams: std::array::from_fn(|nth| &self.streams[codes[nth]][places.streams[nth].clone()]),
            excesses: &self.excesses[places.excesses.clone()],
        }
    }
}
