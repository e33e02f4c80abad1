//! The library's hints, in terms of this package's functions and parameters.

use phz::front_end::Hint;

/// Returns `None` for a remedy that only the command has, or that `LockedArchive` states itself.
pub fn for_python(hint: &Hint) -> Option<String> {
    let words = match hint {
        Hint::Text(text) => text,

        Hint::OverwriteOutput => "use overwrite=True to replace it, or choose another name",
        Hint::OverwriteOrSkip => {
            "use overwrite=True to replace what exists, or skip_existing=True to keep it"
        }
        Hint::MoveDirectory => "move the directory; overwrite=True removes one only if it is empty",
        Hint::FollowExistingLink => "move the link away",
        Hint::RaiseMaxSize => "raise max_size if you trust the archive",
        Hint::RestoreOwners => "same_owner=True restores owners",
        Hint::RestoreDevices => "only same_owner=True restores devices",
        Hint::Dereference => "dereference=True packs what the link leads to",
        Hint::PackContents => "pack it alone, without keep_root=True",
        Hint::SmallBlocksNeedLz => "use method=\"lz\", or a block_size of 65536 or more",
        Hint::BlockSizeNeedsMethod => "use method=\"lz\", or give no block_size",
        Hint::LevelNeedsZstd => "the lz method has levels 0 to 9; for higher ones, use method=\"zstd\"",

        Hint::UnlockIdentity => "`openssl pkey -in FILE` prints it unlocked",
        Hint::NameRecipients => "give recipients or a passphrase; no_encrypt=True writes a plain file",
        Hint::GivePublicKey => {
            "one starts with age1, ssh-ed25519 or ssh-rsa; give a file of them as a path object"
        }
        Hint::SeparateRecipients => "give each key a line or a string of its own, and start a comment with #",

        Hint::TemporaryDirectory if cfg!(windows) => "set TMP to a directory that has room",
        Hint::TemporaryDirectory => "set TMPDIR to a directory that has room",
        Hint::Upgrade => "upgrade phz",
        Hint::Salvage => {
            "`phz repair ARCHIVE` mends an archive that has parity, and `phz salvage DAMAGED NEW` recovers what is intact"
        }
        Hint::Repair | Hint::RepairInPart => "the archive has parity: run `phz repair ARCHIVE`",
        Hint::SalvageBeyondRepair | Hint::SalvageWithoutParity => {
            "`phz salvage DAMAGED NEW` recovers what is intact"
        }
        Hint::RenewParity => "if the files are right, phz.convert with parity= makes new parity",
        Hint::CheckArgumentsOrConvert => "`bsdtar -cf - @FILE` turns many other formats into tar",
        Hint::Convert => "convert it with phz.convert",
        Hint::ConvertIfTar => "if it holds a tar file, convert it with phz.convert",
        Hint::ConvertOutputOf(command) => {
            return Some(format!("`{command}` prints a tar file for phz.convert"));
        }
        Hint::ConvertInnerZip(_) => "fetch it again, or mend it with `zip -FF`",
        Hint::NameEncoding => {
            "give the encoding with encoding=, such as \"cp932\" (Japanese), \"gbk\" or \"big5\" (Chinese), \
             \"cp949\" (Korean), \"cp866\" (Russian) or \"cp850\""
        }
        Hint::DropEncoding => "give no encoding; the names in phz and tar files are kept byte for byte",

        Hint::CheckArgumentsOrSalvage
        | Hint::CheckRleFormat
        | Hint::CompressStream
        | Hint::DedupOnOneMachine
        | Hint::DereferenceOrRemove
        | Hint::DropDirectory { .. }
        | Hint::Extract
        | Hint::ForceDroppingSurroundings
        | Hint::ForceEmptySource
        | Hint::ForceEmptying
        | Hint::ForceWriteProtected
        | Hint::GiveIdentity
        | Hint::GivePassphrase
        | Hint::KeepPaths
        | Hint::KeepPlace(_)
        | Hint::ListOrExtract
        | Hint::ListPaths
        | Hint::ListRawPaths
        | Hint::NameNewArchive
        | Hint::NoRecursion
        | Hint::OutputComesLast
        | Hint::PackFirst
        | Hint::ParityOnOneMachine
        | Hint::ReadUrlAsStream
        | Hint::RetryUrl
        | Hint::RunOtherUpdate(_)
        | Hint::TryAnotherIdentity
        | Hint::Unpack
        | Hint::UpdateDamaged
        | Hint::UsePattern => return None,
    };
    Some(words.to_owned())
}
