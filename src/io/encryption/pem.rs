//! Base64 between a `BEGIN` and an `END` mark: PEM, age's armor, and the public keys of RFC 4716.
//!
//! Keys get pasted into forms, variables and mail, so the line layout between the marks is ignored. The
//! crates that read PEM insist on it, which is why they are not used.

use age::secrecy::zeroize::Zeroizing;
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};

/// A decoded block, with the label from its `BEGIN` mark.
pub struct Block<'a> {
    pub label: &'a str,
    /// Whether a header says that the content is encrypted.
    pub is_locked: bool,
    /// The decoded bytes, or `None` if the block is cut short or is not base64.
    pub content: Option<Zeroizing<Vec<u8>>>,
}

impl<'a> Block<'a> {
    /// Parses the block at the start of `text`, if there is one, and advances `text` past it.
    pub fn take(text: &mut &'a str) -> Option<Block<'a>> {
        let start = text.strip_prefix("-----BEGIN ").or_else(|| text.strip_prefix("---- BEGIN "))?;
        let (label, rest) = start.split_at(start.find(['-', '\n']).unwrap_or(start.len()));
        let label = label.trim();
        let Some((body, rest)) = rest.split_once(&format!("END {label}")) else {
            *text = "";
            return Some(Block { label, is_locked: false, content: None });
        };
        let rest = rest.strip_prefix("-----").or_else(|| rest.strip_prefix(" ----")).unwrap_or(rest);
        *text = rest.trim_start_matches(r"\r").trim_start_matches(r"\n");
        let is_locked = body.contains("Proc-Type: 4,ENCRYPTED");
        Some(Block { label, is_locked, content: decode(body.trim_matches([' ', '-'])) })
    }
}

fn decode(body: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut digits = Zeroizing::new(String::with_capacity(body.len()));
    let mut header_goes_on = false;
    for line in body.lines() {
        if header_goes_on || line.contains(':') {
            header_goes_on = line.ends_with('\\');
            continue;
        }
        // JSON and environment files write line ends as escape sequences.
        let pieces = line.split(r"\n").flat_map(|piece| piece.split(r"\r"));
        digits.extend(pieces.flat_map(str::split_whitespace));
    }
    BASE64_STANDARD_NO_PAD.decode(digits.trim_end_matches('=')).ok().map(Zeroizing::new)
}

pub fn encode(label: &str, content: &[u8]) -> Zeroizing<String> {
    let digits = Zeroizing::new(BASE64_STANDARD.encode(content));
    Zeroizing::new(["-----BEGIN ", label, "-----\n", &digits, "\n-----END ", label, "-----\n"].concat())
}
