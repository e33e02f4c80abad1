//! Entries as JSON, without loss.

use std::io::{self, Write};

use phz::{Entry, EntryKind};
use serde_json::{Map, Value, json};

/// Inserts `bytes` as a string. JSON strings must be Unicode, so invalid UTF-8 is also given in hex, under
/// `KEY_hex`.
pub fn put_bytes(object: &mut Map<String, Value>, key: &str, bytes: &[u8]) {
    object.insert(key.into(), String::from_utf8_lossy(bytes).into());
    if str::from_utf8(bytes).is_err() {
        object.insert(
            format!("{key}_hex"),
            bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into(),
        );
    }
}

pub fn put_all<'a>(object: &mut Map<String, Value>, fields: impl IntoIterator<Item = (&'a str, Value)>) {
    object.extend(fields.into_iter().map(|(key, value)| (key.to_owned(), value)));
}

pub fn kind_name(kind: &EntryKind) -> &'static str {
    match kind {
        EntryKind::File => "file",
        EntryKind::Directory => "directory",
        EntryKind::Symlink(_) => "symlink",
        EntryKind::HardLink(_) => "hardlink",
        EntryKind::Fifo => "fifo",
        EntryKind::CharDevice(..) => "char_device",
        EntryKind::BlockDevice(..) => "block_device",
        _ => "other",
    }
}

pub fn entry(entry: &Entry) -> Map<String, Value> {
    let (metadata, mut object) = (entry.metadata(), Map::new());
    put_bytes(&mut object, "path", entry.path().as_bytes());
    let fields = [
        ("type", json!(kind_name(entry.kind()))),
        ("size", json!(entry.size())),
        ("mode", json!(metadata.mode())),
        ("uid", json!(metadata.uid())),
        ("gid", json!(metadata.gid())),
        ("mtime", json!(metadata.mtime().seconds())),
        ("mtime_nsec", json!(metadata.mtime().nanoseconds())),
    ];
    put_all(&mut object, fields);
    match entry.kind() {
        EntryKind::Symlink(target) => put_bytes(&mut object, "target", target),
        EntryKind::HardLink(target) => put_bytes(&mut object, "target", target.as_bytes()),
        EntryKind::CharDevice(major, minor) | EntryKind::BlockDevice(major, minor) => {
            put_all(&mut object, [("major", json!(major)), ("minor", json!(minor))])
        }
        _ => {}
    }
    let attribute = |(name, value)| {
        let mut attribute = Map::new();
        put_bytes(&mut attribute, "name", name);
        put_bytes(&mut attribute, "value", value);
        Value::Object(attribute)
    };
    let attributes: Vec<Value> = metadata.attributes().map(attribute).collect();
    object.extend((!attributes.is_empty()).then(|| ("xattrs".to_owned(), attributes.into())));
    object
}

/// Serializes `value`, and escapes the characters that JSON allows but that could control a terminal.
pub fn text(value: &Value) -> String {
    let text = value.to_string();
    if text.bytes().all(|byte| byte < 0x7f) {
        return text;
    }
    let is_safe = |character: char| {
        character < '\x7f'
            || !phz::escape(character.encode_utf8(&mut [0; 4]).as_bytes()).to_string().starts_with('\\')
    };
    text.chars()
        .map(|character| {
            if is_safe(character) {
                character.to_string()
            } else {
                format!("\\u{:04x}", u32::from(character))
            }
        })
        .collect()
}

pub fn write_line(out: &mut impl Write, value: impl Into<Value>) -> io::Result<()> {
    writeln!(out, "{}", text(&value.into()))
}
