//! A program written against phz 1.0.0 that uses every public item. It must build and print the
//! same against every later release, so add to it but never change what is here.

use std::cell::RefCell;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::{self, Read, Seek, SeekFrom};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;

use phz::cluster::{self, Group, Summary};
use phz::{
    Archive, BlockLayout, Entries, Entry, EntryKind, EntryPath, Error, ErrorKind, Existing, FileReader,
    Input, Job, Metadata, Method, Observer, Output, PackOptions, ReadAt, Report, Result, RleFormat,
    SegmentLayout, Selection, Sources, Symbol, Timestamp, UnpackOptions, Writer,
};

struct Log(RefCell<Vec<String>>);

impl Observer for Log {
    fn progress(&self, _: u64, _: Option<u64>) {}

    fn wants_total(&self) -> bool {
        false
    }

    fn entry(&self, path: &EntryPath) {
        self.0.borrow_mut().push(path.to_string());
    }

    fn warning(&self, _: &Error) {}

    fn failure(&self, _: &Error) {}

    fn is_cancelled(&self) -> bool {
        false
    }
}

struct Silent;

impl Observer for Silent {}

struct Bytes(Vec<u8>);

impl ReadAt for Bytes {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0[..].read_exact_at(buffer, offset)
    }
}

struct Alone;

impl Group for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn gather(&self, message: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        Ok(vec![message.to_vec()])
    }

    fn scatter(&self, messages: &[Vec<u8>]) -> io::Result<Vec<u8>> {
        Ok(messages[0].clone())
    }
}

/// Only compiled.
#[allow(dead_code)]
fn bounds(archive: &Archive) -> Result<()> {
    fn shared<T: Clone + Debug + Send + Sync + Unpin + 'static>() {}
    fn plain<T: Clone + Debug + Eq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
    fn key<T: Copy + Debug + Eq + Hash + Send + Sync>() {}
    fn sent<T: Debug + Send>() {}
    fn synced<T: Debug + Send + Sync>() {}
    fn defaulted<T: Default + Debug>() {}
    fn error<T: std::error::Error + UnwindSafe + RefUnwindSafe + Into<io::Error>>() {}
    fn path<T: Ord + Hash + Display + AsRef<[u8]>>() {}
    fn source<T: ReadAt>() {}
    let _ = (shared::<Archive>, shared::<Error>, shared::<PackOptions>, shared::<UnpackOptions>);
    let _ = (shared::<Selection>, shared::<Sources>, error::<Error>, path::<EntryPath>);
    let _ = (plain::<Entry>, plain::<EntryKind>, plain::<EntryPath>, plain::<Metadata>, plain::<Report>);
    let _ = (plain::<Summary>, plain::<SegmentLayout>, plain::<BlockLayout>, plain::<Symbol>);
    let _ = (key::<ErrorKind>, key::<Existing>, key::<Method>, key::<RleFormat>, key::<Timestamp>);
    let _ = (synced::<FileReader>, synced::<Entries>, sent::<Writer<Vec<u8>>>);
    let _ =
        (defaulted::<Job<'_>>, defaulted::<PackOptions>, defaulted::<UnpackOptions>, defaulted::<Selection>);
    let _ = (defaulted::<Method>, defaulted::<Existing>, defaulted::<Report>, defaulted::<Summary>);
    let _ = (source::<&[u8]>, source::<Box<[u8]>>, source::<std::sync::Arc<dyn ReadAt>>);
    let _ = [ErrorKind::Io, ErrorKind::NotFound, ErrorKind::AlreadyExists, ErrorKind::InvalidInput];
    let _ = [ErrorKind::WrongKind, ErrorKind::NotAnArchive, ErrorKind::Damaged, ErrorKind::Unsupported];
    let _ = [ErrorKind::LimitExceeded, ErrorKind::Changed, ErrorKind::Cancelled];
    // Neither streams nor writers had to be `Send`.
    let _: (Input<'_>, Output<'_>) = (Input::stream(io::stdin().lock()), Output::stream(io::stdout().lock()));
    let _ = Writer::new(io::stdout().lock(), Method::Rle)?;
    let _: [Input<'_>; 2] = [Input::stdin()?, Input::url("")?];
    let _: Output<'_> = Output::stdout();
    Job::new().observer(&Silent).mount(archive, "")
}

fn write() -> Result<Vec<u8>> {
    let time = Timestamp::new(5, 6).unwrap();
    let metadata =
        Metadata::new(0o644).with_owner(1, 2).with_mtime(time).with_attributes([("user.a", "b")])?;
    let mut writer = Writer::with_threads(Vec::new(), Method::Huffman, 2)?;
    writer.add_file(EntryPath::new("d/file")?, metadata, "abracadabra".repeat(99).as_bytes())?;
    let kinds = [
        EntryKind::File,
        EntryKind::Directory,
        EntryKind::Symlink("d".into()),
        EntryKind::HardLink(EntryPath::new("d/file")?),
        EntryKind::Fifo,
        EntryKind::CharDevice(1, 3),
        EntryKind::BlockDevice(7, 0),
    ];
    for (nth, kind) in kinds.into_iter().enumerate() {
        writer.add(EntryPath::new(nth.to_string())?, kind, Metadata::new(0o755))?;
    }
    writer.finish()
}

fn read(archive: &Archive) -> Result<(), Box<dyn std::error::Error>> {
    let sizes = [archive.entry_count(), archive.file_bytes(), archive.archive_bytes(), archive.index_bytes()];
    println!("{} {sizes:?} {}", archive.format_version(), archive.entry("x")?.is_none());
    for entry in archive.entries() {
        let entry = entry?;
        let (path, metadata) = (phz::escape(entry.path().as_bytes()), entry.metadata());
        let (access, time) = ([metadata.mode(), metadata.uid(), metadata.gid()], metadata.mtime());
        let attributes: Vec<(&[u8], &[u8])> = metadata.attributes().collect();
        println!("{path} {:?} {} {access:?}", entry.kind(), entry.size());
        println!("{} {} {attributes:?}", time.seconds(), time.nanoseconds());
    }
    let (mut file, mut text) = (archive.open_file("3")?, String::new());
    file.seek(SeekFrom::End(-11))?;
    file.read_to_string(&mut text)?;
    println!("{text} of {}", file.size());
    for segment in archive.layout("d/file")? {
        let segment = segment?;
        println!(
            "{:?}",
            [segment.file_offset(), segment.size(), segment.archive_offset(), segment.stored_size()]
        );
        for symbol in segment.symbols() {
            println!("{:?}", (symbol.value(), symbol.count(), symbol.code(), symbol.code_bits()));
        }
        for block in segment.blocks() {
            println!(
                "{:?}",
                (block.method(), block.size(), block.archive_offset(), block.stored_size(), block.crc32())
            );
        }
    }
    for error in [Archive::open("missing").unwrap_err(), archive.open_file("d").unwrap_err()] {
        println!("{:?} {:?} {}", error.kind(), error.io_kind(), error.hint().is_some());
    }
    Ok(())
}

/// A record of an archive's settings may add to its size, so that is not shown exactly.
fn show(report: &Report) {
    println!("{:?}", [report.entries(), report.file_bytes(), report.incomplete()]);
    println!("{}", report.coded_bytes() > 0);
}

fn jobs(job: Job<'_>, archive: &Archive) -> Result<()> {
    let time = Timestamp::default();
    let packing = PackOptions::new()
        .method(Method::Zstd(1))
        .exclude(Selection::globs(["fifo"])?)
        .clamp_mtime(time)
        .mtime(time);
    let unpacking =
        UnpackOptions::new().select(Selection::paths(["d", "3"])?).same_owner(false).max_size(1 << 30);
    let file = |name| Output::file(name).overwrite(true).mode(0o600).sync(true);
    for sources in
        [Sources::contents_of("odd"), Sources::named(["odd"]), Sources::listed("odd", ["sub/twin"])]
    {
        show(&job.pack(&sources, file("c.phz"), &packing)?);
    }
    for existing in [Existing::Refuse, Existing::Skip, Existing::Replace] {
        show(&job.unpack(archive.into(), "c", &unpacking.clone().existing(existing))?);
    }
    job.list(archive.into(), &Selection::all(), |entry| {
        println!("{}", entry.path());
        Ok(())
    })?;
    show(&job.verify(Input::open("c.phz")?)?);
    show(&job.cat(archive.into(), "3", 4..=9, file("c.txt"))?);
    show(&job.salvage(archive.into(), file("c2.phz"), &PackOptions::new().method(Method::Store))?);
    show(&job.unpack_tar(archive.into(), file("c.tar"), &UnpackOptions::new())?);
    show(&job.pack_tar(Input::open("c.tar")?, file("c3.phz"), &packing)?);
    show(&job.compress_tree("odd/sub", "cz", &packing, Existing::Refuse)?);
    show(&job.decompress_tree("cz", "cd", Existing::Refuse)?);
    show(&job.compress_stream(
        Input::stream(&b"aaab"[..]),
        EntryPath::new("s")?,
        Metadata::new(0o600),
        file("cs.phz"),
        &packing,
    )?);
    show(&job.decompress_stream(Input::open("cs.phz")?, file("cs"))?);
    for format in [RleFormat::Nyuenc, RleFormat::Pzip] {
        show(&job.rle_encode(format, [Input::open("cs")], file("c.rle"))?);
        show(&job.rle_decode(format, [Input::open("c.rle")], file("c.plain"))?);
    }
    for summary in [
        cluster::pack(&job, &Alone, &Sources::contents_of("odd"), file("cc.phz"), &packing)?,
        cluster::unpack(&job, &Alone, Path::new("cc.phz"), Path::new("cc"), &UnpackOptions::new())?,
        cluster::verify(&job, &Alone, Path::new("cc.phz"))?,
    ] {
        show(summary.report());
        println!("{:?}", summary.bytes_by_rank().iter().map(|&bytes| bytes > 0).collect::<Vec<_>>());
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (archive, log) = (Archive::new(Input::random_access(Bytes(write()?))?)?, Log(RefCell::default()));
    read(&archive)?;
    jobs(Job::new().threads(1).observer(&log), &archive)?;
    let mut seen = log.0.take();
    seen.sort();
    println!("{seen:?}");
    std::fs::write("client-finished", "")?;
    Ok(())
}
