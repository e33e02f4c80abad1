//! The cluster jobs, with threads for ranks, so that they are tested without MPI.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};

use phz::cluster::{self, Group, Summary};
use phz::{Job, Method, Output, PackOptions, Sources, UnpackOptions};

use crate::support::*;

type Line = (Sender<Vec<u8>>, Receiver<Vec<u8>>);

/// Rank 0 has a line to every rank, and the others one to rank 0.
pub struct Threads {
    rank: usize,
    size: usize,
    lines: Vec<Line>,
}

impl Group for Threads {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn gather(&self, message: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        self.lines[0].0.send(message.to_vec()).map_err(io::Error::other)?;
        self.lines
            .iter()
            .filter(|_| self.rank == 0)
            .map(|line| line.1.recv().map_err(io::Error::other))
            .collect()
    }

    fn scatter(&self, messages: &[Vec<u8>]) -> io::Result<Vec<u8>> {
        self.lines
            .iter()
            .zip(messages)
            .try_for_each(|(line, message)| line.0.send(message.clone()))
            .map_err(io::Error::other)?;
        self.lines[0].1.recv().map_err(io::Error::other)
    }
}

pub fn on_ranks(
    size: usize,
    job: impl Fn(&Job<'_>, &Threads) -> phz::Result<Summary> + Sync,
) -> Vec<phz::Result<Summary>> {
    let mut groups = vec![Threads { rank: 0, size, lines: vec![channel()] }];
    for rank in 1..size {
        let (down, up) = (channel(), channel());
        groups[0].lines.push((down.0, up.1));
        groups.push(Threads { rank, size, lines: vec![(up.0, down.1)] });
    }
    std::thread::scope(|scope| {
        let job = &job;
        let ranks: Vec<_> = groups
            .into_iter()
            .map(|group| scope.spawn(move || job(&Job::new().threads(1 + size % 2), &group)))
            .collect();
        ranks.into_iter().map(|rank| rank.join().unwrap()).collect()
    })
}

fn summary(outcomes: Vec<phz::Result<Summary>>) -> Summary {
    outcomes.into_iter().map(Result::unwrap).collect::<Vec<_>>().remove(0)
}

#[test]
fn any_number_of_ranks_writes_the_same_archive_and_reads_it_back() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.write("t/huge", text(60 << 20, 0));
    scratch.sh("ln t/huge t/huge-too").ok();
    let (sources, archive) = (Sources::contents_of(scratch.path("t")), scratch.path("a.phz"));
    let last = if cfg!(feature = "zstd") { Method::Zstd(1) } else { Method::Store };
    for (size, method) in
        [(1, Method::Rle), (2, Method::Huffman), (3, Method::Lz(2)), (5, last), (16, Method::Huffman)]
    {
        let (options, mut expected) = (PackOptions::new().method(method), Vec::new());
        let report = Job::new().pack(&sources, Output::stream(&mut expected), &options).unwrap();
        let packed = summary(on_ranks(size, |job, group| {
            cluster::pack(job, group, &sources, Output::file(&archive).overwrite(true), &options)
        }));
        assert!(scratch.read("a.phz") == expected && *packed.report() == report, "{size} ranks");
        assert!(packed.bytes_by_rank().iter().all(|&bytes| bytes > 0));

        let out = scratch.path(size.to_string());
        let unpacked = summary(on_ranks(size, |job, group| {
            cluster::unpack(job, group, &archive, &out, &UnpackOptions::new())
        }));
        scratch.assert_same("t", &size.to_string());
        assert!(unpacked.bytes_by_rank().iter().all(|&bytes| bytes > 0));
        let verified = summary(on_ranks(size, |job, group| cluster::verify(job, group, &archive)));
        for other in [unpacked.report(), verified.report()] {
            assert_eq!((other.entries(), other.file_bytes()), (report.entries(), report.file_bytes()));
        }
    }

    scratch.damage("a.phz", scratch.block_offset("a.phz", "huge", 1000));
    let verdict = on_ranks(3, |job, group| {
        cluster::unpack(job, group, &archive, &scratch.path("part"), &UnpackOptions::new())
    })
    .remove(0);
    assert_eq!(verdict.unwrap_err().kind(), phz::ErrorKind::Damaged);
    assert_eq!(
        scratch.names("part"),
        scratch.names("t").into_iter().filter(|name| !name.starts_with("huge")).collect::<Vec<_>>()
    );
}

#[test]
fn a_rank_that_sees_other_files_says_so_and_nothing_is_left() {
    let scratch = Scratch::new();
    scratch.write("t/file", "x");
    let outcomes = on_ranks(3, |job, group| {
        let sources = Sources::contents_of(scratch.path(if group.rank() == 2 { "elsewhere" } else { "t" }));
        cluster::pack(job, group, &sources, Output::file(scratch.path("a.phz")), &PackOptions::new())
    });
    assert!(outcomes.iter().all(Result::is_err));
    assert!(outcomes[2].as_ref().unwrap_err().to_string().contains("rank 2 does not see what rank 0 sees"));
    assert_eq!(scratch.names("."), ["t"]);
}

#[test]
fn ranks_that_share_the_walk_find_and_leave_out_what_one_process_does() {
    let scratch = Scratch::new();
    wide_tree(&scratch, "t");
    scratch.sh("truncate -s 9M t/bush/2/2/thin t/flat/thin; ln -s target t/flat/soft").ok();
    let sources = Sources::named(["t/flat", "t/chain", "t/bush"].map(|name| scratch.path(name)));
    let exclude = phz::Selection::globs(["*7.o", "bush/1"]).unwrap();
    let (options, mut expected) = (PackOptions::new().exclude(exclude).mtime(Default::default()), Vec::new());
    Job::new().pack(&sources, Output::stream(&mut expected), &options).unwrap();
    // From the second time on, the archive that it replaces lies in the tree too.
    for size in [1, 2, 3, 7] {
        let output = || Output::file(scratch.path("t/flat/999.phz")).overwrite(true);
        summary(on_ranks(size, |job, group| cluster::pack(job, group, &sources, output(), &options)));
        assert!(scratch.read("t/flat/999.phz") == expected, "{size} ranks");
    }
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_output_is_refused() {
    let scratch = Scratch::new();
    scratch.files("t/f");
    let recipients =
        phz::Recipients::new().key(&age::pq::Identity::generate().to_public().to_string()).unwrap();
    let outcomes = on_ranks(2, |job, group| {
        let output = Output::file(scratch.path("a.phz")).encrypt(&recipients);
        cluster::pack(job, group, &Sources::contents_of(scratch.path("t")), output, &PackOptions::new())
    });
    assert_eq!(outcomes[0].as_ref().unwrap_err().kind(), phz::ErrorKind::Unsupported);
    assert_eq!(scratch.names("."), ["t"]);
}

#[test]
fn a_cluster_checks_parity_and_refuses_to_write_it() {
    let scratch = Scratch::new();
    scratch.files("t/f");
    let (sources, options) = (Sources::contents_of(scratch.path("t")), PackOptions::new().parity(5));
    let output = || Output::file(scratch.path("a.phz"));
    for outcome in on_ranks(2, |job, group| cluster::pack(job, group, &sources, output(), &options)) {
        assert!(outcome.is_err_and(|error| error.hint().unwrap().contains("phz convert --parity")));
    }
    Job::new().pack(&sources, output(), &options).unwrap();
    let is_sound =
        |archive: &std::path::Path| on_ranks(2, |job, group| cluster::verify(job, group, archive))[0].is_ok();
    assert!(is_sound(&scratch.path("a.phz")));
    let (wrong_parity, _) =
        invalid_vectors().into_iter().find(|(path, _)| path.to_string_lossy().contains("/parity-")).unwrap();
    assert!(!is_sound(&wrong_parity));
}
