//! The I/O floor: as many reads, writes and creates as phz needs, on as many threads, with no coding.
//! The benchmark runs itself as a child for this, so that it is timed like any other process.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

const BUFFER_LEN: usize = 1 << 20;
const FILES_PER_TASK: usize = 64;

pub fn threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Notes the files' paths and sizes, and how far phz shrank them to `archive.bin`, which is removed.
pub fn prepare(work: &Path, source: &Path, files: &[(PathBuf, u64)]) {
    let coded = work.join("archive.bin").metadata().expect("it was written").len();
    std::fs::remove_file(work.join("archive.bin")).expect("it is there");
    let ratio = coded as f64 / files.iter().map(|file| file.1).sum::<u64>() as f64;
    std::fs::write(work.join("ratio"), ratio.min(1.0).to_string()).expect("the work directory is writable");
    let line = |(path, size): &(PathBuf, u64)| {
        [
            format!("{size:016x}").as_bytes(),
            path.strip_prefix(source).expect("it lies there").as_os_str().as_bytes(),
            b"\0",
        ]
        .concat()
    };
    std::fs::write(work.join("manifest"), files.iter().flat_map(line).collect::<Vec<u8>>())
        .expect("the work directory is writable");
}

pub fn run_if_asked() -> bool {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let ratio =
        || std::fs::read_to_string("ratio").ok().and_then(|text| text.parse().ok()).expect("it was prepared");
    match &arguments[..] {
        [mode, source] if mode == "--floor-pack" => pack(Path::new(source), ratio()),
        [mode] if mode == "--floor-unpack" => unpack(ratio()),
        [mode, source] if mode == "--floor-pack-whole" => pack(Path::new(source), 1.0),
        [mode] if mode == "--floor-unpack-whole" => unpack(1.0),
        _ => return false,
    }
    .expect("the floor's I/O succeeds");
    true
}

/// Gives each thread groups of `items` until there are none.
fn in_parallel<T>(
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(Vec<T>, &mut [u8]) -> std::io::Result<()> + Sync,
) -> std::io::Result<()> {
    let items = Mutex::new(items);
    let worker = || {
        let mut buffer = vec![0; BUFFER_LEN];
        let groups = std::iter::repeat_with(|| {
            items.lock().expect("no thread panics").by_ref().take(FILES_PER_TASK).collect::<Vec<_>>()
        });
        groups.take_while(|group| !group.is_empty()).try_for_each(|group| work(group, &mut buffer))
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads()).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().try_for_each(|worker| worker.join().expect("no thread panics"))
    })
}

fn pack(source: &Path, ratio: f64) -> std::io::Result<()> {
    let out = File::create("archive.bin")?;
    std::env::set_current_dir(source)?;
    let files = walkdir::WalkDir::new(".").into_iter().flatten().filter(|entry| entry.file_type().is_file());
    in_parallel(files.map(|entry| entry.into_path()), |paths, buffer| {
        let mut unwritten = 0;
        let flush = |len: &mut usize, buffer: &[u8]| {
            (&out).write_all(&buffer[..(std::mem::take(len) as f64 * ratio) as usize])
        };
        for path in paths {
            let mut file = File::open(path)?;
            let mut left = file.metadata()?.len();
            while left > 0 {
                let len = left.min(BUFFER_LEN as u64) as usize;
                if unwritten + len > BUFFER_LEN {
                    flush(&mut unwritten, buffer)?;
                }
                file.read_exact(&mut buffer[..len])?;
                (unwritten, left) = (unwritten + len, left - len as u64);
            }
        }
        flush(&mut unwritten, buffer)
    })
}

fn unpack(ratio: f64) -> std::io::Result<()> {
    let (manifest, archive, position) =
        (std::fs::read("manifest")?, File::open("archive.bin")?, AtomicU64::new(0));
    std::env::set_current_dir("out")?;
    let mut last_parent = Path::new("");
    let files = manifest.split(|&byte| byte == 0).filter(|line| !line.is_empty()).map(|line| {
        let size =
            u64::from_str_radix(str::from_utf8(&line[..16]).expect("it is hex"), 16).expect("it is hex");
        let path = Path::new(OsStr::from_bytes(&line[16..]));
        let parent = path.parent().expect("it is a file's path");
        if parent != std::mem::replace(&mut last_parent, parent) {
            std::fs::create_dir_all(parent).expect("the work directory is writable");
        }
        (path, size)
    });
    in_parallel(files, |files, buffer| {
        let mut to_read = (files.iter().map(|file| file.1).sum::<u64>() as f64 * ratio) as usize;
        while to_read > 0 {
            let len = to_read.min(BUFFER_LEN);
            archive.read_at(&mut buffer[..len], position.fetch_add(len as u64, Ordering::Relaxed))?;
            to_read -= len;
        }
        for (path, size) in files {
            let mut file = File::create_new(path)?;
            (0..size).step_by(BUFFER_LEN).try_for_each(|done| {
                file.write_all(&buffer[..(size - done).min(BUFFER_LEN as u64) as usize])
            })?;
            file.set_modified(std::time::UNIX_EPOCH)?;
        }
        Ok(())
    })
}
