//! Safe forms of the calls that open a handle, and that read or change the file behind one.
#![allow(unsafe_code)]

use std::ffi::OsString;
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::{AsRawHandle, BorrowedHandle, FromRawHandle, OwnedHandle};
use std::path::PathBuf;
use std::ptr::{null, null_mut};

use windows_sys::Wdk::Foundation::OBJECT_ATTRIBUTES;
use windows_sys::Wdk::Storage::FileSystem as nt;
use windows_sys::Win32::Foundation::{
    ERROR_INVALID_NAME, ERROR_MORE_DATA, NTSTATUS, OBJ_CASE_INSENSITIVE, RtlNtStatusToDosError,
    STATUS_FILE_IS_A_DIRECTORY, UNICODE_STRING,
};
use windows_sys::Win32::Storage::FileSystem as win32;
use windows_sys::Win32::System::IO::{DeviceIoControl, IO_STATUS_BLOCK};
use windows_sys::core::BOOL;

use crate::util::utf16_of;

/// Other programs may go on reading, writing, renaming and deleting what phz has open, as on Unix.
const SHARE_ALL: u32 = win32::FILE_SHARE_READ | win32::FILE_SHARE_WRITE | win32::FILE_SHARE_DELETE;
/// No file system of Windows has longer names, in UTF-16 units.
const MAX_NAME_LEN: usize = 255;

pub fn error_of(code: u32) -> io::Error {
    io::Error::from_raw_os_error(code as i32)
}

pub fn is_code(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}

pub fn check(succeeded: BOOL) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn check_status(status: NTSTATUS) -> io::Result<()> {
    match status {
        0.. => Ok(()),
        // Win32 would call this "access denied".
        STATUS_FILE_IS_A_DIRECTORY => Err(io::ErrorKind::IsADirectory.into()),
        // SAFETY: the call only maps one number to another.
        _ => Err(error_of(unsafe { RtlNtStatusToDosError(status) })),
    }
}

/// One name in a directory, in UTF-16. It cannot lead to another directory, or to a stream of a file.
#[derive(Debug, PartialEq)]
pub struct FileName(Vec<u16>);

impl FileName {
    /// Stands for the very file that it is relative to.
    pub const ITSELF: FileName = FileName(Vec::new());

    pub fn new(name: &[u8]) -> io::Result<FileName> {
        let is_one_name =
            !matches!(name, b"" | b"..") && !name.iter().any(|byte| b"/\\:*?\"<>|\0".contains(byte));
        match utf16_of(name) {
            _ if name == b"." => Ok(FileName::ITSELF),
            Some(units) if is_one_name && units.len() <= MAX_NAME_LEN => Ok(FileName(units)),
            _ => Err(error_of(ERROR_INVALID_NAME)),
        }
    }

    /// The result points into `self`.
    fn raw(&self) -> UNICODE_STRING {
        let len = size_of_val(&self.0[..]) as u16;
        UNICODE_STRING { Length: len, MaximumLength: len, Buffer: self.0.as_ptr().cast_mut() }
    }
}

/// How to open a file, in the terms of `NtCreateFile`.
#[derive(Clone, Copy)]
pub struct Opening {
    pub access: u32,
    pub disposition: u32,
    pub options: u32,
}

impl Opening {
    /// Opens whatever has the name, and not what a reparse point there leads to.
    pub const fn existing(access: u32) -> Opening {
        Opening { access, disposition: nt::FILE_OPEN, options: nt::FILE_OPEN_REPARSE_POINT }
    }

    pub const fn with(self, options: u32) -> Opening {
        Opening { options: self.options | options, ..self }
    }

    pub fn open(self, dir: BorrowedHandle<'_>, name: &FileName) -> io::Result<OwnedHandle> {
        let (name, mut handle) = (name.raw(), null_mut());
        let object = OBJECT_ATTRIBUTES {
            Length: size_of::<OBJECT_ATTRIBUTES>() as u32,
            RootDirectory: dir.as_raw_handle(),
            ObjectName: &raw const name,
            Attributes: OBJ_CASE_INSENSITIVE,
            ..Default::default()
        };
        // SAFETY: every pointer is to a value that outlives the call, which is synchronous.
        check_status(unsafe {
            nt::NtCreateFile(
                &raw mut handle,
                self.access | win32::SYNCHRONIZE | win32::FILE_READ_ATTRIBUTES,
                &raw const object,
                &mut IO_STATUS_BLOCK::default(),
                null(),
                win32::FILE_ATTRIBUTE_NORMAL,
                SHARE_ALL,
                self.disposition,
                self.options | nt::FILE_SYNCHRONOUS_IO_NONALERT,
                null(),
                0,
            )
        })?;
        // SAFETY: the call succeeded, so this is a new handle that nothing else owns.
        Ok(unsafe { OwnedHandle::from_raw_handle(handle) })
    }
}

/// Opens the file behind `handle` again, with other access.
pub fn reopen(handle: BorrowedHandle<'_>, access: u32) -> io::Result<OwnedHandle> {
    Opening::existing(access).open(handle, &FileName::ITSELF)
}

/// A struct of plain integers, which the system reads or fills in for its class of information.
pub trait Information: Default {
    const CLASS: win32::FILE_INFO_BY_HANDLE_CLASS;
}

macro_rules! information {
    ($($layout:ident: $class:ident),*) => {$(
        impl Information for win32::$layout {
            const CLASS: win32::FILE_INFO_BY_HANDLE_CLASS = win32::$class;
        }
    )*};
}

information!(
    FILE_ATTRIBUTE_TAG_INFO: FileAttributeTagInfo,
    FILE_BASIC_INFO: FileBasicInfo,
    FILE_DISPOSITION_INFO: FileDispositionInfo,
    FILE_DISPOSITION_INFO_EX: FileDispositionInfoEx,
    FILE_ID_INFO: FileIdInfo,
    FILE_STANDARD_INFO: FileStandardInfo
);

pub fn query<T: Information>(handle: BorrowedHandle<'_>) -> io::Result<T> {
    let (mut value, len) = (T::default(), size_of::<T>() as u32);
    // SAFETY: the call writes at most `len` bytes, and any bytes are a valid `T`.
    check(unsafe {
        win32::GetFileInformationByHandleEx(handle.as_raw_handle(), T::CLASS, (&raw mut value).cast(), len)
    })?;
    Ok(value)
}

pub fn set<T: Information>(handle: BorrowedHandle<'_>, value: T) -> io::Result<()> {
    let len = size_of::<T>() as u32;
    // SAFETY: the call reads `len` bytes, which `value` has.
    check(unsafe {
        win32::SetFileInformationByHandle(handle.as_raw_handle(), T::CLASS, (&raw const value).cast(), len)
    })
}

/// Returns the facts that every file system has, among them its older, 64-bit id.
pub fn summary(handle: BorrowedHandle<'_>) -> io::Result<win32::BY_HANDLE_FILE_INFORMATION> {
    let mut summary = win32::BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the call writes only to the struct.
    check(unsafe { win32::GetFileInformationByHandle(handle.as_raw_handle(), &raw mut summary) })?;
    Ok(summary)
}

/// Returns the path of an open file. It starts with `\\?\`, and has no links in it.
pub fn path_of(handle: BorrowedHandle<'_>) -> io::Result<PathBuf> {
    let mut units = vec![0; 512];
    loop {
        let room = units.len() as u32;
        // SAFETY: the call writes at most `room` units.
        match unsafe { win32::GetFinalPathNameByHandleW(handle.as_raw_handle(), units.as_mut_ptr(), room, 0) }
        {
            0 => return Err(io::Error::last_os_error()),
            len if len < room => return Ok(OsString::from_wide(&units[..len as usize]).into()),
            needed => units.resize(needed as usize + 1, 0),
        }
    }
}

/// The layout that renaming and linking share, with room for any one name.
#[repr(C)]
struct NewName {
    flags: u32,
    dir: *mut std::ffi::c_void,
    name_len: u32,
    name: [u16; MAX_NAME_LEN],
}

/// Renames or links, as `class` says. Without `dir`, the name is in the file's own directory.
pub fn give_name(
    file: BorrowedHandle<'_>,
    class: nt::FILE_INFORMATION_CLASS,
    flags: u32,
    dir: Option<BorrowedHandle<'_>>,
    FileName(name): &FileName,
) -> io::Result<()> {
    let dir = dir.map_or(null_mut(), |dir| dir.as_raw_handle());
    let mut new = NewName { flags, dir, name_len: size_of_val(&name[..]) as u32, name: [0; _] };
    new.name[..name.len()].copy_from_slice(name);
    let (status, len) = (&mut IO_STATUS_BLOCK::default(), size_of::<NewName>() as u32);
    // SAFETY: `new` has the layout of `FILE_RENAME_INFORMATION`, with all of its name, and the handle is
    // synchronous.
    check_status(unsafe {
        nt::NtSetInformationFile(file.as_raw_handle(), status, (&raw const new).cast(), len, class)
    })
}

/// Returns the long name of the file in `dir` that answers to `name`, which may be its short alias.
pub fn long_name(dir: BorrowedHandle<'_>, name: &FileName) -> io::Result<Vec<u16>> {
    /// `FILE_NAMES_INFORMATION`, with room for any one name.
    #[repr(C, align(8))]
    struct Found {
        next_offset: u32,
        index: u32,
        name_len: u32,
        name: [u16; MAX_NAME_LEN],
    }
    // A handle keeps the first name that it is asked for, so this needs one of its own.
    let search = reopen(dir, win32::FILE_LIST_DIRECTORY)?;
    let (mut found, name) = (Found { next_offset: 0, index: 0, name_len: 0, name: [0; _] }, name.raw());
    // SAFETY: the handle is synchronous, and the call writes at most the size of `found`.
    check_status(unsafe {
        nt::NtQueryDirectoryFile(
            search.as_raw_handle(),
            null_mut(),
            None,
            null(),
            &mut IO_STATUS_BLOCK::default(),
            (&raw mut found).cast(),
            size_of::<Found>() as u32,
            nt::FileNamesInformation,
            true.into(),
            &raw const name,
            true.into(),
        )
    })?;
    Ok(found.name.into_iter().take(found.name_len as usize / 2).collect())
}

/// Returns the names of a file's streams, such as `::$DATA` for its content. There are none on FAT.
pub fn stream_names(file: BorrowedHandle<'_>) -> io::Result<Vec<String>> {
    let mut words = vec![0u64; 8 << 10];
    let (file, len) = (file.as_raw_handle(), size_of_val(&words[..]) as u32);
    // SAFETY: the call writes at most `len` bytes, to memory that is aligned as it requires.
    let listed = check(unsafe {
        win32::GetFileInformationByHandleEx(file, win32::FileStreamInfo, words.as_mut_ptr().cast(), len)
    });
    match listed {
        Err(error) if is_code(&error, &[ERROR_MORE_DATA]) => Err(error),
        Err(_) => Ok(Vec::new()),
        Ok(()) => Ok(names_in_stream_list(&words)),
    }
}

/// Each `FILE_STREAM_INFO` has the offset of the next and the length of its name, two sizes, and then the name.
fn names_in_stream_list(mut words: &[u64]) -> Vec<String> {
    let mut names = Vec::new();
    while let [lengths, _, _, name @ ..] = words {
        let (next, name_len) = (*lengths as u32 as usize, (lengths >> 32) as usize);
        let units: Vec<u16> = name
            .iter()
            .flat_map(|word| [0, 16, 32, 48].map(|shift| (word >> shift) as u16))
            .take(name_len / 2)
            .collect();
        names.push(String::from_utf16_lossy(&units));
        words = words.get(next / 8..).filter(|_| next >= 8).unwrap_or_default();
    }
    names
}

/// Sends a request to the file system, with integers both ways. Returns how many bytes of `answer` it filled.
pub fn control(
    file: BorrowedHandle<'_>,
    code: u32,
    request: &[i64],
    answer: &mut [i64],
) -> io::Result<usize> {
    let (request_len, answer_len, mut filled) = (size_of_val(request) as u32, size_of_val(answer) as u32, 0);
    let request = if request.is_empty() { null() } else { request.as_ptr().cast() };
    let answer = if answer.is_empty() { null_mut() } else { answer.as_mut_ptr().cast() };
    let file = file.as_raw_handle();
    // SAFETY: both buffers have the lengths given, and the handle is synchronous.
    check(unsafe {
        DeviceIoControl(file, code, request, request_len, answer, answer_len, &raw mut filled, null_mut())
    })?;
    Ok(filled as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_leads_to_another_directory_or_to_a_stream() {
        for name in
            [&b""[..], b"..", b"a/b", b"a\\b", b"C:", b"a:b", b"a::$DATA", b"a*", b"\xff", &[b'a'; 256]]
        {
            assert!(FileName::new(name).is_err(), "{name:?}");
        }
        assert_eq!(FileName::new(b"NUL.").unwrap(), FileName("NUL.".encode_utf16().collect()));
    }

    #[test]
    fn a_list_of_streams_is_read() {
        assert_eq!(std::mem::offset_of!(win32::FILE_STREAM_INFO, StreamName), 24);
        let list = [4 << 32 | 32, 9, 9, 0x003a_003a, 10 << 32, 9, 9, 0x0063_0062_0061_003a, 0x0064, 0];
        assert_eq!(names_in_stream_list(&list), ["::", ":abcd"]);
    }

    #[test]
    fn a_new_name_has_the_layout_that_the_system_expects() {
        use std::mem::offset_of;
        assert_eq!(offset_of!(NewName, dir), offset_of!(nt::FILE_RENAME_INFORMATION, RootDirectory));
        assert_eq!(offset_of!(NewName, name), offset_of!(nt::FILE_RENAME_INFORMATION, FileName));
        assert_eq!(offset_of!(NewName, name), offset_of!(nt::FILE_LINK_INFORMATION, FileName));
    }
}
