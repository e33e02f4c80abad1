//! What a user can do about a problem.
//!
//! The command has flags where Python has parameters, so a message never names either. A remedy that
//! depends on the front end is a variant of [`Hint`], which each front end words for itself. The command's
//! words are here, since [`Error::hint`](crate::Error::hint) gives them to every program.

use std::borrow::Cow;

use super::name::quoted;

/// A remedy for an error or a warning.
#[derive(Clone, Debug)]
pub enum Hint {
    /// Advice that is the same in every front end.
    Text(Cow<'static, str>),

    /// Overwrite the output, or name another.
    OverwriteOutput,
    /// Check that the output was named last.
    OutputComesLast,
    /// Overwrite the files that exist, or skip them.
    OverwriteOrSkip,
    /// Move a directory, which overwriting does not remove.
    MoveDirectory,
    /// Move a link that has a directory's name, or have it followed.
    FollowExistingLink,
    /// Raise the limit on the size of what is unpacked.
    RaiseMaxSize,
    /// Have the owners restored.
    RestoreOwners,
    /// Have devices restored.
    RestoreDevices,

    /// Have a symbolic link among the sources followed.
    Dereference,
    /// Either do not follow links, or do not remove the sources.
    DereferenceOrRemove,
    /// Pack a directory's contents, and not the directory under its name.
    PackContents,
    /// Pack the sources under their whole paths.
    KeepPaths,
    /// Pack directories without their contents.
    NoRecursion,
    /// Compress the data of a stream or device.
    CompressStream,
    /// Choose a method that has a block size.
    BlockSizeNeedsMethod,
    /// Choose another directory for temporary files.
    TemporaryDirectory,
    /// Pack with dedup on one machine.
    DedupOnOneMachine,
    /// Add the parity on one machine.
    ParityOnOneMachine,
    /// Choose the method that has small blocks.
    SmallBlocksNeedLz,
    /// Choose a method that has higher levels.
    LevelNeedsZstd,

    /// Give a secret key.
    GiveIdentity,
    /// Give another secret key.
    TryAnotherIdentity,
    /// Unlock a key with OpenSSL, and give the result.
    UnlockIdentity,
    /// Give the passphrase.
    GivePassphrase,
    /// Say whom the new archive is for, or that it is plain.
    NameRecipients,
    /// Give a public key, or a file of them in the way that is meant for files.
    GivePublicKey,
    /// Give each public key separately.
    SeparateRecipients,

    /// Get a later release of phz.
    Upgrade,
    /// Salvage a damaged archive.
    Salvage,
    /// Repair a damaged archive that has parity.
    Repair,
    /// Repair what the parity can, and salvage the rest.
    RepairInPart,
    /// Salvage an archive whose parity is not enough.
    SalvageBeyondRepair,
    /// Salvage an archive that was to be repaired, and has no parity.
    SalvageWithoutParity,
    /// Give a sound archive new parity.
    RenewParity,
    /// Name a new archive, or force the loss of what lies around the old one.
    ForceDroppingSurroundings,
    /// Check that the right file was named, and salvage it if so.
    CheckArgumentsOrSalvage,
    /// Check that the right file was named, and have another program read it if so.
    CheckArgumentsOrConvert,
    /// Convert a tar or zip file.
    Convert,
    /// Convert a compressed file, if it holds a tar file.
    ConvertIfTar,
    /// Convert the tar file that this shell command prints.
    ConvertOutputOf(String),
    /// Convert the zip file that starts at this offset of a damaged file.
    ConvertInnerZip(u64),
    /// Name the encoding of a zip file's names.
    NameEncoding,
    /// Name no encoding.
    DropEncoding,
    /// Name the right run-length format.
    CheckRleFormat,
    /// Download the archive as a stream.
    ReadUrlAsStream,
    /// Try again, and then download the archive as a stream.
    RetryUrl,

    /// List the archive to see its paths.
    ListPaths,
    /// List the archive without escapes to see its paths.
    ListRawPaths,
    /// Have a path taken as a pattern.
    UsePattern,
    /// List or extract a directory, which cannot be read as a file.
    ListOrExtract,
    /// Extract an entry that has no content.
    Extract,
    /// Unpack an archive that has several entries.
    Unpack,

    /// Pack a new archive, since there is none to update.
    PackFirst,
    /// Name a file to update, or a new archive.
    NameNewArchive,
    /// Make the archive writable, name a new one, or force the change.
    ForceWriteProtected,
    /// Force the removal of every entry.
    ForceEmptying,
    /// Check that the source is there, or force the update.
    ForceEmptySource,
    /// Have the entries under a former directory dropped, or a link in its place followed.
    DropDirectory {
        /// Whether the directory is now a symbolic link.
        is_link: bool,
    },
    /// Take damaged files from the source again, or salvage the archive.
    UpdateDamaged,
    /// Name the source so that it keeps its path in the archive.
    KeepPlace(UpdateSource),
    /// Run this update, which keeps the source where the archive has it.
    RunOtherUpdate(SuggestedUpdate),
}

/// The source of an update, named so that it goes where the archive has it. The paths are escaped.
#[derive(Clone, Debug)]
pub struct UpdateSource {
    /// The directory that corresponds to the top of the archive.
    pub top: String,
    /// The path under `top`, or `None` for all of it.
    pub path: Option<String>,
}

/// The update that was probably meant.
#[derive(Clone, Debug)]
pub struct SuggestedUpdate {
    /// What to take.
    pub source: UpdateSource,
    /// Whether updating all of the source's top would do too.
    pub or_all: bool,
    /// Whether to drop what the source lacks.
    pub delete: bool,
    /// The archive to update.
    pub archive: String,
    /// The new archive, unless the old one is replaced.
    pub output: Option<String>,
}

impl From<&'static str> for Hint {
    fn from(text: &'static str) -> Hint {
        Hint::Text(text.into())
    }
}

impl From<String> for Hint {
    fn from(text: String) -> Hint {
        Hint::Text(text.into())
    }
}

impl Hint {
    /// Returns the hint in the words of the `phz` command.
    pub(crate) fn for_command(&self) -> Cow<'static, str> {
        Cow::Borrowed(match self {
            Hint::Text(text) => return text.clone(),

            Hint::OverwriteOutput => "use --force to replace it, or choose another name",
            Hint::OutputComesLast => "the file to write comes last; check the order of the arguments",
            Hint::OverwriteOrSkip => "use --force to replace what exists, or --skip-existing to keep it",
            Hint::MoveDirectory => "move the directory; --force removes one only if it is empty",
            Hint::FollowExistingLink => "move the link away, or follow it with --keep-directory-symlink",
            Hint::RaiseMaxSize => "raise --max-size if you trust the archive",
            Hint::RestoreOwners => "--same-owner restores owners",
            Hint::RestoreDevices => "only --same-owner restores devices",

            Hint::Dereference => "--dereference packs what the link leads to",
            Hint::DereferenceOrRemove => "drop --dereference or --remove-files",
            Hint::PackContents => "pack it alone, without --keep-root",
            Hint::KeepPaths => "pack a directory that holds both, or use --relative to keep their paths",
            Hint::NoRecursion => "--no-recursion packs only what is listed",
            Hint::CompressStream => "`phz compress` reads it",
            Hint::BlockSizeNeedsMethod => "use -z, or drop --block-size",
            Hint::TemporaryDirectory if cfg!(windows) => "set TMP to a directory that has room",
            Hint::TemporaryDirectory => "set TMPDIR to a directory that has room",
            Hint::DedupOnOneMachine => {
                "drop --dedup, or use `phz pack --dedup`; phz-mpi reads what that writes"
            }
            Hint::ParityOnOneMachine => {
                "drop --parity, and then add it with `phz convert --parity PERCENT OLD NEW`"
            }
            Hint::SmallBlocksNeedLz => "use -z, whose blocks go down to 4K, or a --block-size of 64K or more",
            Hint::LevelNeedsZstd => "the lz method has levels 0 to 9; for higher ones, use --method zstd",

            Hint::GiveIdentity => "name the file that has its secret key with --identity, or in PHZ_IDENTITY",
            Hint::TryAnotherIdentity => {
                "try another with --identity, or ask its maker to add yours to the recipients"
            }
            Hint::UnlockIdentity => "unlock it on the way in, with `--identity <(openssl pkey -in FILE)`",
            Hint::GivePassphrase => "run this on a terminal to be asked for it, or use --passphrase-file",
            Hint::NameRecipients => {
                "name them with --recipient or --recipients-file, or use --passphrase; --no-encrypt writes a \
                 plain file"
            }
            Hint::GivePublicKey => {
                "one starts with age1, ssh-ed25519 or ssh-rsa; a file of them goes to --recipients-file"
            }
            Hint::SeparateRecipients => {
                "give each key a line or a --recipient of its own, and start a comment with #"
            }

            Hint::Upgrade => "upgrade phz",
            Hint::Salvage => "`phz salvage DAMAGED NEW` recovers what is intact",
            Hint::Repair => "the archive has parity: `phz repair ARCHIVE` mends it",
            Hint::RepairInPart => {
                "`phz repair ARCHIVE` mends what it can, and `phz salvage DAMAGED NEW` recovers all that is then intact"
            }
            Hint::SalvageBeyondRepair => {
                "`phz salvage DAMAGED NEW` recovers all that is intact or can be mended"
            }
            Hint::SalvageWithoutParity => {
                "repair needs the parity that --parity writes; `phz salvage DAMAGED NEW` recovers what is intact"
            }
            Hint::RenewParity => {
                "if the files are right, `phz convert --parity PERCENT OLD NEW` makes new parity"
            }
            Hint::ForceDroppingSurroundings => "name a new archive with -o, or add --force",
            Hint::CheckArgumentsOrSalvage => {
                "check the order of the arguments; if its start was lost, try `phz repair` or `phz salvage`"
            }
            Hint::CheckArgumentsOrConvert => {
                "the file to read comes first; for another format, try `bsdtar -cf - @FILE | phz convert - \
                 NEW.phz`"
            }
            Hint::Convert => "convert it with `phz convert FILE NEW.phz`",
            Hint::ConvertIfTar => "if it holds a tar file, convert it with `phz convert FILE NEW.phz`",
            Hint::ConvertOutputOf(command) => {
                return format!("convert it with `{command} | phz convert - NEW.phz`").into();
            }
            Hint::ConvertInnerZip(offset) => {
                let command = format!("tail -c +{} FILE | phz convert - NEW.phz", offset + 1);
                return format!(
                    "fetch it again, or mend it with `zip -FF`; to convert just that part, use `{command}`"
                )
                .into();
            }
            Hint::NameEncoding => {
                "give the encoding with --encoding, such as cp932 (Japanese), gbk or big5 (Chinese), cp949 \
                 (Korean), cp866 (Russian) or cp850"
            }
            Hint::DropEncoding => "drop --encoding; the names in phz and tar files are kept byte for byte",
            Hint::CheckRleFormat => "check that --format is the one it was encoded with",
            Hint::ReadUrlAsStream => "read it as a stream instead: `curl -fsSL URL | phz COMMAND -`",
            Hint::RetryUrl => "run the command again; if this recurs, use `curl -fsSL URL | phz COMMAND -`",

            Hint::ListPaths => "`phz list` shows what is there",
            Hint::ListRawPaths => "`phz list` escapes odd names; `phz list -0` gives them raw",
            Hint::UsePattern => "paths are literal; add --glob for a pattern",
            Hint::ListOrExtract => "`phz list` shows its contents and `phz extract` copies them out",
            Hint::Extract => "it has no content; `phz extract` makes it",
            Hint::Unpack => "use `phz unpack`",

            Hint::PackFirst => "check the path; `phz pack` makes a new archive",
            Hint::NameNewArchive => "check the order of the arguments, or name a new archive with -o",
            Hint::ForceWriteProtected => "make it writable, name a new archive with -o, or add --force",
            Hint::ForceEmptying => "check for a variable that is not set; to empty it, add --force",
            Hint::ForceEmptySource => {
                "check the path, and that its disk is mounted; if it is meant, add --force"
            }
            Hint::DropDirectory { is_link: false } => {
                "add --delete, or take the directory out with `phz remove`"
            }
            Hint::DropDirectory { is_link: true } => {
                "add --delete, or take the directory out with `phz remove`; --dereference follows the link"
            }
            Hint::UpdateDamaged => {
                "`phz update --checksum` takes damaged files from the source again, and `phz salvage` leaves \
                 them out"
            }
            Hint::KeepPlace(source) => return format!("`{}` would keep its path", source.arguments()).into(),
            Hint::RunOtherUpdate(update) => return update.for_command(&[]).into(),
        })
    }
}

impl UpdateSource {
    fn arguments(&self) -> String {
        let top = quoted(&self.top);
        match self.path.as_ref().map(quoted) {
            None => top,
            Some(path) if top == "." => format!("--relative {path}"),
            Some(path) => format!("-C {top} --relative {path}"),
        }
    }
}

impl SuggestedUpdate {
    /// Returns the advice in the words of the `phz` command. Each command line that it suggests has `flags`.
    pub fn for_command(&self, flags: &[String]) -> String {
        let command = |source: &UpdateSource| {
            let mut words = vec!["phz update".to_owned()];
            words.extend_from_slice(flags);
            words.extend(self.delete.then(|| "--delete".into()));
            words.extend([source.arguments(), quoted(&self.archive)]);
            words.extend(self.output.as_ref().map(|output| format!("-o {}", quoted(output))));
            words.join(" ")
        };
        let mut advice = format!("update it in its place with `{}`", command(&self.source));
        if self.or_all {
            let all = UpdateSource { path: None, ..self.source.clone() };
            advice += &format!(", or all with `{}`", command(&all));
        }
        advice + "; --force does as you typed"
    }
}
