//! The zstd block method, and its stand-in for builds without the feature.

pub(super) use imp::{Compressor, Decompressor};

#[cfg(feature = "zstd")]
mod imp {
    use zstd::zstd_safe::{CCtx, DCtx, find_frame_compressed_size};

    use crate::util::{Buffer, Fault, require};

    const FRAME_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];
    /// The descriptor of an 8 MiB window, which RFC 8878 asks every decoder to support.
    const MAX_WINDOW_DESCRIPTOR: u8 = 13 << 3;

    #[derive(Default)]
    pub struct Compressor(Option<CCtx<'static>>);

    impl Compressor {
        /// Appends `block` as one zstd frame, if that is smaller than the block.
        pub fn encode(&mut self, block: &[u8], level: u8, out: &mut Buffer) -> bool {
            let room = out.room(zstd::zstd_safe::compress_bound(block.len()));
            match self.0.get_or_insert_with(CCtx::create).compress(room, block, level.into()) {
                Ok(len) if len < block.len() => out.advance(len),
                // With room for the worst case only memory can run out, and storing needs none.
                _ => return false,
            }
            true
        }
    }

    #[derive(Default)]
    pub struct Decompressor(Option<DCtx<'static>>);

    impl Decompressor {
        pub fn decode(&mut self, coded: &[u8], len: usize, out: &mut Buffer) -> Result<(), Fault> {
            let one_frame =
                coded.starts_with(&FRAME_MAGIC) && find_frame_compressed_size(coded) == Ok(coded.len());
            require(one_frame, "a zstd block is not one zstd frame")?;
            // Without the single-segment flag, the sixth byte gives the window.
            let has_small_window = coded[4] & 0x20 != 0 || coded[5] <= MAX_WINDOW_DESCRIPTOR;
            require(has_small_window, "a zstd block's window is past the limit of 8 MiB")?;
            // One-shot decoding uses the output as its window, so the frame cannot ask for memory.
            let context = self.0.get_or_insert_with(DCtx::create);
            let decoded = context.decompress(&mut out.room(len)[..len], coded);
            require(decoded == Ok(len), "a zstd block does not decode to its length")?;
            out.advance(len);
            Ok(())
        }
    }
}

#[cfg(not(feature = "zstd"))]
mod imp {
    use crate::util::{Buffer, Fault};

    #[derive(Default)]
    pub struct Compressor {}

    impl Compressor {
        pub fn encode(&mut self, _: &[u8], _: u8, _: &mut Buffer) -> bool {
            unreachable!("writers refuse the zstd method when it is not built")
        }
    }

    #[derive(Default)]
    pub struct Decompressor {}

    impl Decompressor {
        pub fn decode(&mut self, _: &[u8], _: usize, _: &mut Buffer) -> Result<(), Fault> {
            Err(Fault::NotBuilt("zstd"))
        }
    }
}
