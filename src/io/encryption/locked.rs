//! What a passphrase is asked for.

/// What [`Identities::ask`](crate::Identities::ask) wants the passphrase of. Each name is safe for a
/// terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Locked<'a> {
    /// The file that is being decrypted.
    Archive(&'a str),
    /// A file of secret keys.
    Keys(&'a str),
}
