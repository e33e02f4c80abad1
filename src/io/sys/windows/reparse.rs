//! What a reparse point stands for.
//!
//! One whose tag is a *name surrogate* leads to another name, as a symbolic link, a junction or a mounted volume
//! does. Any other holds its own content in another form, as a cloud, compressed or deduplicated file does.

use std::io;
use std::os::windows::io::{AsHandle, BorrowedHandle, OwnedHandle};

use windows_sys::Wdk::Storage::FileSystem::FILE_OPEN_REPARSE_POINT;
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_REPARSE_POINT, FILE_ATTRIBUTE_TAG_INFO, FILE_BASIC_INFO,
};

use super::handle::{FileName, Opening, query};
use crate::io::sys::NodeKind;

const NAME_SURROGATE: u32 = 1 << 29;
const SOCKET_TAG: u32 = 0x8000_0023;

/// Returns the kind of a file that has these attributes. Its tag counts only if it is a reparse point.
fn kind_by_tag(attributes: u32, tag: u32) -> NodeKind {
    match attributes & FILE_ATTRIBUTE_REPARSE_POINT != 0 {
        true if tag & NAME_SURROGATE != 0 => NodeKind::Symlink,
        true if tag == SOCKET_TAG => NodeKind::Socket,
        _ if attributes & FILE_ATTRIBUTE_DIRECTORY != 0 => NodeKind::Directory,
        _ => NodeKind::File,
    }
}

pub fn kind_of(handle: BorrowedHandle<'_>, attributes: u32) -> io::Result<NodeKind> {
    // FAT has no tags, and refuses the question.
    let is_tagged = attributes & FILE_ATTRIBUTE_REPARSE_POINT != 0;
    let tag = if is_tagged { query::<FILE_ATTRIBUTE_TAG_INFO>(handle)?.ReparseTag } else { 0 };
    Ok(kind_by_tag(attributes, tag))
}

/// Opens a file or a directory for its content. Fails if it leads to another name.
pub fn open_content(dir: BorrowedHandle<'_>, name: &FileName, opening: Opening) -> io::Result<OwnedHandle> {
    let handle = opening.open(dir, name)?;
    let attributes = query::<FILE_BASIC_INFO>(handle.as_handle())?.FileAttributes;
    if attributes & FILE_ATTRIBUTE_REPARSE_POINT == 0 {
        return Ok(handle);
    }
    if kind_of(handle.as_handle(), attributes)? == NodeKind::Symlink {
        return Err(io::Error::new(io::ErrorKind::NotADirectory, "it is a symbolic link or a junction"));
    }
    // Only its driver has the content. Going through the handle keeps another file from taking the name.
    let through_driver = Opening { options: opening.options & !FILE_OPEN_REPARSE_POINT, ..opening };
    through_driver.open(handle.as_handle(), &FileName::ITSELF)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tags are from [MS-FSCC], section 2.1.2.1.
    #[test]
    fn only_what_leads_to_another_name_is_a_link() {
        let (file, directory) =
            (FILE_ATTRIBUTE_REPARSE_POINT, FILE_ATTRIBUTE_REPARSE_POINT | FILE_ATTRIBUTE_DIRECTORY);
        let (junction, symlink, linux_symlink) = (0xa000_0003, 0xa000_000c, 0xa000_001d);
        for tag in [junction, symlink, linux_symlink] {
            assert_eq!([kind_by_tag(file, tag), kind_by_tag(directory, tag)], [NodeKind::Symlink; 2]);
        }
        let (deduplicated, compressed, cloud) = (0x8000_0013, 0x8000_0017, 0x9000_601a);
        for tag in [deduplicated, compressed, cloud] {
            assert_eq!(
                [kind_by_tag(file, tag), kind_by_tag(directory, tag)],
                [NodeKind::File, NodeKind::Directory]
            );
        }
        assert_eq!(kind_by_tag(file, SOCKET_TAG), NodeKind::Socket);
        assert_eq!(kind_by_tag(FILE_ATTRIBUTE_DIRECTORY, junction), NodeKind::Directory);
    }
}
