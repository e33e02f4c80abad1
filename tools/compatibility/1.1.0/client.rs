//! A program written against phz 1.1.0 that uses every public item that 1.0.0 lacked. It must build and
//! print the same against every later release, so add to it but never change what is here.

use std::fmt::Debug;
use std::fs;
use std::hash::Hash;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use phz::{
    Archive, ArchiveFormat, ArchiveOptions, Change, ChangeKind, ConvertOptions, DecryptingReader,
    DiffOptions, EncryptingWriter, EntryPath, Error, ErrorKind, FileReader, FileWriter, Identities, Input,
    Job, Locked, Metadata, Method, MountOptions, Output, OutputFile, PackOptions, ReadDir, Recipients,
    Report, Revision, Selection, Sources, StreamEntry, StreamReader, Timestamp, UnpackOptions, UpdateOptions,
    UrlOptions, Usage, Writer, WriterOptions,
};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Only compiled.
#[allow(dead_code)]
fn bounds(archive: &Archive) -> phz::Result<()> {
    fn options<T: Clone + Debug + Default + Send + Sync + Unpin + 'static>() {}
    fn plain<T: Clone + Debug + Eq + Send + Sync>() {}
    fn key<T: Copy + Debug + Eq + Hash + Send + Sync>() {}
    fn written<T: Debug + Write + Send>() {}
    fn read<T: Debug + Read + Send>() {}
    fn buffered<T: Debug + BufRead>() {}
    fn sent<T: Debug + Send>() {}
    fn shown<T: Debug>() {}
    let _ = (options::<ArchiveOptions>, options::<ConvertOptions>, options::<DiffOptions>, options::<Usage>);
    let _ = (options::<MountOptions>, options::<UpdateOptions>, options::<UrlOptions>);
    let _ = (options::<WriterOptions>, options::<Identities>, options::<Recipients>);
    let _ = (plain::<Change>, plain::<Locked<'_>>, key::<ArchiveFormat>, key::<ChangeKind>);
    let _ = (written::<OutputFile>, written::<FileWriter<'_, Vec<u8>>>, written::<EncryptingWriter<Vec<u8>>>);
    let _ = (read::<DecryptingReader<&[u8]>>, buffered::<FileReader>, buffered::<StreamEntry<'_, &[u8]>>);
    let _ = (sent::<ReadDir>, sent::<StreamReader<&[u8]>>, shown::<Revision<'_>>);
    let _ = ([ChangeKind::Added, ChangeKind::Removed, ChangeKind::Changed], ErrorKind::NoKey);
    let _ = [Locked::Archive("a.phz"), Locked::Keys("key")];
    let _ = Recipients::passphrase("words")?;
    let url = UrlOptions::new().header("A", b"b").timeout(Duration::ZERO).root_certificates("");
    let _ = Input::url_with("", &url.proxy("").no_proxy())?;
    Job::new().mount_with(archive, "", &MountOptions::new().allow_other(false))
}

/// Without the size of the archive, which a record of its settings may change.
fn show(report: &Report) {
    println!("{:?}", [report.entries(), report.file_bytes(), report.incomplete()]);
}

fn show_change(change: &Change) -> io::Result<()> {
    let (flags, metadata) =
        ([change.is_directory(), change.in_kind(), change.in_content()], change.in_metadata());
    writeln!(
        io::stdout(),
        "{} {:?} {flags:?} {:?}",
        change.path(),
        change.kind(),
        metadata.collect::<Vec<_>>()
    )
}

fn show_error(error: &Error) {
    let (entries, has_summary) = (error.report().map(Report::entries), !error.summary().is_empty());
    println!("{:?} {:?} {:?} {entries:?} {has_summary}", error.kind(), error.raw_os_error(), error.path());
}

fn write() -> Outcome {
    let time = Timestamp::from(UNIX_EPOCH + Duration::new(5, 6));
    let options = WriterOptions::new().method(Method::Lz(2)).block_size(64 << 10).threads(1);
    let mut writer =
        Writer::with_options(OutputFile::create("c.phz")?, &options.clamp_mtime(time).mtime(time))?;
    for name in ["d/e/one", "d/two", "three"] {
        let mut file = writer.start_file(EntryPath::new(name)?, Metadata::new(0o644))?;
        writeln!(file, "{name}\n{}", "abracadabra".repeat(name.len() * 999))?;
        file.finish()?;
    }
    writer.finish()?.commit()?;
    // This one is never committed, so it replaces nothing.
    OutputFile::replace("c.phz")?.write_all(b"lost")?;
    Ok(())
}

fn read(job: Job<'_>) -> Outcome {
    let input = Input::open("c.phz")?.remote().named("renamed");
    let archive = Archive::with_options(input, &ArchiveOptions::new().cache_size(0))?.reopen()?;
    println!("{:?} {}", archive.required_features().collect::<Vec<_>>(), archive.is_encrypted());
    for entry in archive.read_dir("d")? {
        println!("{}", entry?.path());
    }
    for usage in archive.usage("d", 2)? {
        let (path, sizes) = (usage.path().map(ToString::to_string), [usage.size(), usage.stored_size()]);
        println!("{path:?} {} {} {} {sizes:?}", usage.depth(), usage.is_directory(), usage.entries());
    }
    let line = archive.find_file("d/two")?.ok_or("no file")?.lines().next().transpose()?;
    println!("{line:?} {}", archive.find_file("absent")?.is_none());
    println!(
        "{}",
        job.read_many(&archive, ["three", "d/two"])? == [archive.read("three")?, archive.read("d/two")?]
    );

    let mut stream = StreamReader::new(fs::File::open("c.phz")?)?;
    while let Some(mut entry) = stream.next_entry()? {
        print!(
            "{} {:?} {:?} {} ",
            entry.path(),
            entry.kind(),
            entry.size(),
            entry.metadata().mtime().seconds()
        );
        println!("{}", io::copy(&mut entry, &mut io::sink())?);
    }

    let stopped = phz::cancellable(|| true, || job.verify((&archive).into())).unwrap_err();
    println!("{:?}", stopped.kind());
    show_error(&Archive::open("absent").unwrap_err());
    show_error(&archive.read("absent").unwrap_err());
    Ok(())
}

fn pack_and_unpack(job: Job<'_>) -> Outcome {
    let packing = PackOptions::new().method(Method::Lz(1)).block_size(128 << 10).owner(1).group(2);
    let choosing = packing.exclude_vcs(true).gitignore(false).one_file_system(true).dereference(false);
    let sources = Sources::contents_of("odd");
    show(&job.pack(&sources, Output::file("c-top.phz"), &choosing.clone().recursion(false))?);
    show(&job.pack(&sources, Output::file("c-never.phz").dry_run(true), &choosing)?);
    println!("{} {}", Output::file("c.phz").is_stream(), Output::stream(io::sink()).is_stream());

    let options = UnpackOptions::new().same_permissions(false).keep_directory_symlink(true);
    let some = options.select(Selection::any_spelling([["D", "d"]])?).exclude(Selection::globs(["two"])?);
    show(&job.unpack(Input::open("c.phz")?, "c-stripped", &some.strip_components(1))?);
    show(&job.unpack(Input::open("c.phz")?, "c-flat", &UnpackOptions::new().flat())?);
    let again = UnpackOptions::new().flat().dry_run(true);
    show_error(&job.unpack(Input::open("c.phz")?, "c-flat", &again).unwrap_err());
    Ok(())
}

fn convert(job: Job<'_>) -> Outcome {
    use ArchiveFormat::{Phz, Tar, TarBz2, TarGz, TarXz, TarZst, Zip};
    println!("{:?}", ["a.phz", "a.TGZ", "a.gz"].map(ArchiveFormat::of_name));
    for format in [Phz, Tar, TarGz, TarZst, TarXz, TarBz2, Zip] {
        let mut options = ConvertOptions::new().max_size(1 << 20);
        if !matches!(format, Phz | Tar) {
            options = options.level(1);
        }
        let mut converted = Vec::new();
        show(&job.convert(Input::open("c.phz")?, Output::stream(&mut converted), format, &options)?);
        let back = ConvertOptions::new().packing(PackOptions::new().method(Method::Huffman));
        show(&job.convert(
            Input::stream(&converted[..]),
            Output::file(format!("c-{format:?}.phz")),
            Phz,
            &back,
        )?);
    }
    Ok(())
}

fn change(job: Job<'_>) -> Outcome {
    job.unpack(Input::open("c.phz")?, "c-tree", &UnpackOptions::new())?;
    let (sources, packing) = (Sources::contents_of("c-tree"), PackOptions::new().mtime(Timestamp::default()));
    job.pack(&sources, Output::file("c-old.phz"), &packing)?;
    fs::write("c-tree/three", "changed")?;
    fs::write("c-tree/four", "added")?;
    fs::remove_file("c-tree/d/two")?;

    let comparing = DiffOptions::new().packing(packing.clone()).checksum(true);
    show(&job.diff(Input::open("c-old.phz")?, &sources, &comparing, show_change)?);
    let updating = UpdateOptions::new().packing(packing).checksum(true).delete(true);
    show(&job.update(&sources, Revision::in_place("c-old.phz").dry_run(true), &updating, show_change)?);
    let copy = Revision::copy(Input::open("c-old.phz")?, Output::file("c-new.phz"));
    show(&job.update(&sources, copy, &updating, show_change)?);
    show(&job.remove(Revision::in_place("c-new.phz"), &Selection::paths(["d/e"])?, show_change)?);
    show(&job.diff_archives(
        Input::open("c-old.phz")?,
        Input::open("c-new.phz")?,
        &comparing,
        show_change,
    )?);
    Ok(())
}

fn encrypt(job: Job<'_>) -> Outcome {
    let recipients = Recipients::new().key(fs::read_to_string("public")?.trim())?.file("public")?;
    let identities =
        Identities::new().file("key")?.keys(fs::read("key")?)?.passphrase("unused").ask(|_| None);

    let mut writer = EncryptingWriter::new(Vec::new(), &recipients)?;
    writer.write_all(b"secret")?;
    println!("{}", io::read_to_string(DecryptingReader::new(&writer.finish()?[..], &identities)?)?);

    let (output, options) = (Output::file("c.age").encrypt(&recipients), ConvertOptions::new());
    show(&job.convert(Input::open("c-new.phz")?, output, ArchiveFormat::Phz, &options)?);
    println!("{} {:?}", Input::open("c.age")?.is_encrypted()?, Archive::open("c.age").unwrap_err().kind());
    let revision = || Revision::in_place("c.age").decrypt(&identities);
    show(&job.remove(revision().encrypt(&recipients), &Selection::paths(["four"])?, show_change)?);
    show(&job.remove(revision().unencrypted().dry_run(true), &Selection::paths(["d"])?, show_change)?);
    let (input, output) = (Input::open("c.age")?.decrypt(&identities)?, Output::file("c-plain.phz"));
    show(&job.convert(input, output.unencrypted(), ArchiveFormat::Phz, &options)?);
    Ok(())
}

fn main() -> Outcome {
    let job = Job::new().threads(1).temporary_directory(Path::new("."));
    write()?;
    read(job)?;
    pack_and_unpack(job)?;
    convert(job)?;
    change(job)?;
    encrypt(job)?;
    fs::write("client-finished", "")?;
    Ok(())
}
