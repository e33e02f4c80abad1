//! Changes that size and modification time do not show.

use std::fs;
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use phz::{Job, Output, PackOptions, Revision, Selection, Sources, UpdateOptions};

use crate::diff::AGE;
use crate::support::*;

const SWAP: &str = "swap() { mv $1 aside; mv $2 $1; mv aside $2; }";

#[test]
fn a_change_is_found_whatever_became_of_the_archive_since() {
    let changes = [
        "swap t/x/a t/x/b",
        "touch -r t/x/a time; printf other > t/x/a; touch -r time t/x/a",
        "swap t/x t/y",
        "swap t/x t/y; touch t/{x,y}/new; rm t/{x,y}/new",
        "swap t u",
    ];
    for change in changes {
        for (since, archive) in [
            (":", "a.phz"),
            (":", "- < a.phz"),
            ("cp -p a.phz b.phz", "b.phz"),
            ("phz remove a.phz z", "a.phz"),
            ("echo >> t/z; phz update t/z a.phz", "a.phz"),
            ("phz convert a.phz b.phz", "b.phz"),
        ] {
            if change.contains("new") && (since, archive) != (":", "a.phz") {
                // Without the archive's time, nothing is left to show that rename.
                continue;
            }
            let scratch = Scratch::new();
            scratch.files("t/x/a t/x/b t/y/a t/y/b t/z u/x/a u/x/b u/y/a u/y/b u/z");
            let set_up = format!("find u -exec touch -d 2020-01-01 {{}} +; {AGE}; phz pack t a.phz; {SWAP}");
            let ran = scratch
                .sh(&format!("{set_up}; {change}; sleep 0.03; {since}; phz diff {archive} t"))
                .exits(5);
            assert!(ran.text().contains("x/a (content)"), "{change}; {since}: {}", ran.text());
        }
    }
}

#[test]
fn a_link_that_is_followed_may_lead_elsewhere() {
    let scratch = Scratch::new();
    scratch.files("t/a t/b");
    scratch.sh(&format!("ln -s a t/link; {AGE}; phz pack --dereference t a.phz; ln -sf b t/link")).ok();
    assert_eq!(scratch.words("phz update --dereference t a.phz; phz cat a.phz link"), "t/b");
}

#[test]
fn a_file_that_was_left_alone_is_not_read() {
    let scratch = Scratch::new();
    scratch.files("t/dir/a t/dir/b t/other/c");
    scratch.sh(&format!("{AGE}; phz pack t a.phz; touch t/dir/new; echo >> t/dir/b")).ok();
    // Comparing their bytes would meet the damage.
    for file in ["dir/a", "other/c"] {
        scratch.damage("a.phz", scratch.block_offset("a.phz", file, 0));
    }
    scratch.sh("phz diff a.phz t").exits(5);
    scratch.sh("phz diff --checksum a.phz t").exits(3);
}

/// A tree in which every file has one size and one time.
struct Lookalikes {
    top: PathBuf,
    dice: std::vec::IntoIter<u8>,
    writes: u32,
}

impl Lookalikes {
    fn roll(&mut self, sides: u8) -> u8 {
        self.dice.next().unwrap() % sides
    }

    fn directory(&mut self) -> PathBuf {
        let depth = 1 + self.roll(2);
        (0..depth).fold(self.top.clone(), |path, _| path.join(["a", "b"][usize::from(self.roll(2))]))
    }

    fn file(&mut self) -> PathBuf {
        self.directory().join(["0", "1"][usize::from(self.roll(2))])
    }

    fn write(&mut self) {
        let path = self.file();
        self.writes += 1;
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, format!("{:08}", self.writes)).unwrap();
        fs::File::open(path).unwrap().set_modified(UNIX_EPOCH + Duration::from_secs(1000)).unwrap();
    }

    fn swap(&self, one: PathBuf, other: PathBuf) {
        if one.exists() && other.exists() && !one.starts_with(&other) && !other.starts_with(&one) {
            let aside = self.top.join("aside");
            for (from, to) in [(&one, &aside), (&other, &one), (&aside, &other)] {
                fs::rename(from, to).unwrap();
            }
        }
    }

    /// A step that names what is not there does nothing.
    fn change(&mut self) {
        let (files, directories) = ([self.file(), self.file()], [self.directory(), self.directory()]);
        let ([file, other_file], [directory, other_directory]) = (files, directories);
        match self.roll(9) {
            0..3 => self.write(),
            3 => self.swap(file, other_file),
            4 | 5 => self.swap(directory, other_directory),
            6 => _ = fs::rename(file, other_file),
            7 => _ = fs::hard_link(file, other_file),
            _ => _ = fs::remove_file(file),
        }
    }
}

#[test]
fn after_any_edits_renames_and_swaps_an_update_equals_a_fresh_pack() {
    for seed in 0..12 {
        let scratch = Scratch::new();
        scratch.files("t/keep");
        let mut tree =
            Lookalikes { top: scratch.path("t"), dice: noise(20_000, seed).into_iter(), writes: 0 };
        (0..20).for_each(|_| tree.write());
        let (sources, archive, job) =
            (Sources::contents_of(&tree.top), scratch.path("a.phz"), Job::new().threads(1));
        job.pack(&sources, Output::file(&archive), &PackOptions::new()).unwrap();
        for round in 0..25 {
            (0..=tree.roll(4)).for_each(|_| tree.change());
            // Once the clock has passed the change times, the next update has files to trust.
            std::thread::sleep(Duration::from_millis(11));
            if tree.roll(8) == 0 {
                job.remove(Revision::in_place(&archive), &Selection::paths(["keep"]).unwrap(), |_| Ok(()))
                    .unwrap();
            }
            job.update(
                &sources,
                Revision::in_place(&archive),
                &UpdateOptions::new().delete(true),
                |_| Ok(()),
            )
            .unwrap();
            let mut fresh = Vec::new();
            job.pack(&sources, Output::stream(&mut fresh), &PackOptions::new()).unwrap();
            assert!(fresh == scratch.read("a.phz"), "seed {seed}, round {round}");
        }
    }
}
