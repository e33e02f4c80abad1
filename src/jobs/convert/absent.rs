//! What stands in for zip and the compressors in a build without them.

pub mod compress {
    use std::io::Write;

    use crate::jobs::convert::format::Compression;
    use crate::run::Run;
    use crate::util::{Error, Result};

    pub fn compressed(
        _: &Run<'_>,
        _: Compression,
        _: u8,
        _: &mut dyn Write,
        _: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        Err(Error::not_built("convert"))
    }
}

pub mod decompress {
    use std::io::Empty;

    use crate::io::Input;
    use crate::jobs::convert::format::Compression;
    use crate::run::Run;
    use crate::util::{Error, Result};

    pub fn decompressed(_: &Run<'_>, _: Compression, _: Input<'_>) -> Result<Empty> {
        Err(Error::not_built("convert"))
    }
}

pub mod zip {
    use std::io::Write;

    use crate::io::{Input, Source};
    use crate::jobs::convert::ConvertOptions;
    use crate::jobs::convert::importer::Importer;
    use crate::read::{Archive, Plan};
    use crate::run::Run;
    use crate::tree::SizeLimit;
    use crate::util::{Error, Result};

    pub fn check_encoding(_: &str) -> Result<()> {
        Err(Error::not_built("convert"))
    }

    pub fn may_follow(_: &mut Input<'_>) -> Result<bool> {
        Ok(false)
    }

    pub fn follows_other_bytes(_: &Source) -> Result<bool> {
        Ok(false)
    }

    pub fn import(_: &Run<'_>, _: Source, _: &ConvertOptions, _: &mut Importer<'_, '_>) -> Result<()> {
        Err(Error::not_built("convert"))
    }

    pub fn export(_: &Run<'_>, _: &Archive, _: &Plan, _: SizeLimit, _: u8, _: &mut dyn Write) -> Result<()> {
        Err(Error::not_built("convert"))
    }
}
