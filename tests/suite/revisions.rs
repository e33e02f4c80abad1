//! Random edits, updates and removals, held against a model of what the archive should have.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use phz::{
    Archive, DiffOptions, EntryKind, Input, Job, Method, Output, PackOptions, Revision, Selection, Sources,
    UpdateOptions,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::support::*;

#[derive(Clone, Debug)]
enum Step {
    Write(String, usize),
    /// Changes one byte.
    Poke(String),
    Hole(String),
    Chmod(String, u32),
    Link(String, String),
    Symlink(String),
    Directory(String),
    Delete(String),
    Update {
        delete: bool,
    },
    Remove(String),
}

fn step() -> impl Strategy<Value = Step> {
    let name = || "[a-c](/[a-c]){0,1}|[d-h]";
    let len = prop_oneof![8 => 0..30_000usize, 1 => Just(0), 2 => Just(64 << 10), 2 => 60_000..200_000usize, 1 => Just((1 << 20) + 1)];
    prop_oneof![
        6 => (name(), len).prop_map(|(name, len)| Step::Write(name, len)),
        2 => name().prop_map(Step::Poke),
        1 => name().prop_map(Step::Hole),
        1 => (name(), 0o700..0o777u32).prop_map(|(name, mode)| Step::Chmod(name, mode)),
        4 => (name(), name()).prop_map(|(old, new)| Step::Link(old, new)),
        1 => name().prop_map(Step::Symlink),
        1 => name().prop_map(Step::Directory),
        2 => name().prop_map(Step::Delete),
        4 => any::<bool>().prop_map(|delete| Step::Update { delete }),
        2 => name().prop_map(Step::Remove),
    ]
}

#[derive(Clone, Debug, PartialEq)]
struct Thing {
    /// A file's length and checksum, a link's target, or nothing for a directory.
    content: String,
    mode: u32,
    mtime: (i64, i64),
}

type Model = BTreeMap<PathBuf, Thing>;

fn summary(bytes: &[u8]) -> String {
    format!("{} {:x}", bytes.len(), crc32fast::hash(bytes))
}

/// With each name's inode.
fn read_tree(tree: &Path) -> BTreeMap<PathBuf, (Thing, u64)> {
    let describe = |path: PathBuf| {
        let stat = path.symlink_metadata().unwrap();
        let content = if stat.is_file() {
            summary(&fs::read(&path).unwrap())
        } else {
            path.read_link().unwrap_or_default().display().to_string()
        };
        let thing = Thing { content, mode: stat.mode() & 0o7777, mtime: (stat.mtime(), stat.mtime_nsec()) };
        (path.strip_prefix(tree).unwrap().to_owned(), (thing, stat.ino()))
    };
    walkdir::WalkDir::new(tree)
        .min_depth(1)
        .into_iter()
        .map(|entry| describe(entry.unwrap().into_path()))
        .collect()
}

/// With the name that each is stored under.
fn read_archive(path: &Path) -> BTreeMap<PathBuf, (Thing, String)> {
    let archive = Archive::open(path).unwrap();
    let describe = |name: phz::Entry| {
        let entry = match name.kind() {
            EntryKind::HardLink(target) => archive.entry(target).unwrap().unwrap(),
            _ => name.clone(),
        };
        let content = match entry.kind() {
            EntryKind::File => summary(&archive.read(entry.path()).unwrap()),
            EntryKind::Symlink(target) => String::from_utf8(target.clone()).unwrap(),
            _ => String::new(),
        };
        let (mode, time) = (name.metadata().mode(), name.metadata().mtime());
        let thing = Thing { content, mode, mtime: (time.seconds(), time.nanoseconds().into()) };
        (name.path().to_string().into(), (thing, entry.path().to_string()))
    };
    archive.entries().map(|entry| describe(entry.unwrap())).collect()
}

struct World {
    tree: PathBuf,
    archive: PathBuf,
    options: PackOptions,
    shares_blocks: bool,
    model: Model,
    /// Seeds each content, and gives each change a time of its own, long ago.
    clock: u64,
}

impl World {
    fn vacate(&self, name: &str) -> PathBuf {
        let path = self.tree.join(name);
        if !path.parent().unwrap().is_dir() {
            let _ = fs::remove_file(path.parent().unwrap());
            fs::create_dir(path.parent().unwrap()).unwrap();
        }
        let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
        path
    }

    fn edit(&self, path: &Path, edit: impl FnOnce(&fs::File)) {
        if let Ok(file) = fs::File::options().write(true).open(path) {
            edit(&file);
            file.set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(self.clock)).unwrap();
        }
    }

    fn take(&mut self, step: Step) {
        self.clock += 1;
        match step {
            Step::Write(name, len) => {
                let path = self.vacate(&name);
                fs::write(&path, [vec![7; len / 2], text(len - len / 2, self.clock)].concat()).unwrap();
                self.edit(&path, |_| {});
            }
            Step::Poke(name) => {
                self.edit(&self.tree.join(name), |file| file.write_all_at(&[self.clock as u8], 0).unwrap())
            }
            Step::Hole(name) => {
                self.edit(&self.tree.join(name), |file| file.write_all_at(b"x", 300_000).unwrap())
            }
            Step::Chmod(name, mode) => {
                _ = fs::set_permissions(self.tree.join(name), PermissionsExt::from_mode(mode))
            }
            Step::Link(old, new) => _ = fs::hard_link(self.tree.join(old), self.vacate(&new)),
            Step::Symlink(name) => {
                std::os::unix::fs::symlink(format!("to {}", self.clock), self.vacate(&name)).unwrap()
            }
            Step::Directory(name) => fs::create_dir(self.vacate(&name)).unwrap(),
            Step::Delete(name) => _ = self.vacate(&name),
            Step::Update { delete } => self.update(delete),
            Step::Remove(name) => {
                let removed = Job::new().remove(
                    Revision::in_place(&self.archive),
                    &Selection::paths([&name]).unwrap(),
                    |_| Ok(()),
                );
                assert_eq!(removed.is_ok(), self.model.contains_key(Path::new(&name)));
                self.model.retain(|path, _| !path.starts_with(&name));
                self.check();
            }
        }
    }

    fn update(&mut self, delete: bool) {
        let (sources, tree) = (Sources::contents_of(&self.tree), read_tree(&self.tree));
        let mut reported = BTreeSet::new();
        let note = |change: &phz::Change| {
            reported.insert(PathBuf::from(change.path().to_string()));
            Ok(())
        };
        Job::new().diff(Input::open(&self.archive).unwrap(), &sources, &DiffOptions::new(), note).unwrap();
        for path in tree.keys().chain(self.model.keys()) {
            let (old, new) = (self.model.get(path), tree.get(path).map(|(thing, _)| thing));
            assert!(old == new || reported.contains(path), "{path:?} is not reported");
        }

        let options = UpdateOptions::new().packing(self.options.clone()).delete(delete);
        // The tree may have no file left.
        let updated =
            Job::new().update(&sources, Revision::in_place(&self.archive).force(true), &options, |_| Ok(()));
        let is_buried = |path: &PathBuf| {
            path.parent()
                .and_then(|parent| tree.get(parent))
                .is_some_and(|(parent, _)| !parent.content.is_empty())
        };
        assert_eq!(updated.is_err(), !delete && self.model.keys().any(is_buried), "{updated:?}");
        if updated.is_err() {
            return self.check();
        }
        self.model.retain(|_, _| !delete);
        self.model.extend(tree.iter().map(|(path, (thing, _))| (path.clone(), thing.clone())));
        self.check();
        let stored = read_archive(&self.archive);
        for (one, other) in tree.keys().flat_map(|one| tree.keys().map(move |other| (one, other))) {
            assert_eq!(
                tree[one].1 == tree[other].1,
                stored[one].1 == stored[other].1,
                "{one:?} and {other:?}"
            );
        }
        if delete {
            let differs = |change: &phz::Change| panic!("{change:?}");
            Job::new()
                .diff(
                    Input::open(&self.archive).unwrap(),
                    &sources,
                    &DiffOptions::new().checksum(true),
                    differs,
                )
                .unwrap();
        }
        if delete && !self.shares_blocks {
            let mut fresh = Vec::new();
            Job::new().pack(&sources, Output::stream(&mut fresh), &self.options).unwrap();
            assert!(fresh == fs::read(&self.archive).unwrap(), "it is not as a fresh pack");
        }
    }

    fn check(&self) {
        Job::new().verify(Input::open(&self.archive).unwrap()).unwrap();
        let stored: Model =
            read_archive(&self.archive).into_iter().map(|(path, (thing, _))| (path, thing)).collect();
        assert_eq!(stored, self.model);
    }
}

#[test]
fn the_archive_follows_the_model() {
    let mut codings = [Method::Huffman, Method::Rle, Method::Store].map(|method| (method, None)).to_vec();
    codings.extend([(Method::Lz(1), Some(64 << 10)), (Method::Lz(1), Some(4 << 10))]);
    codings.extend(cfg!(feature = "zstd").then_some((Method::Zstd(1), Some(64 << 10))));
    let config = Config { cases: 12, failure_persistence: None, ..Config::default() };
    let mut random = TestRng::deterministic_rng(RngAlgorithm::default());
    for (method, block_size) in codings {
        let shares_blocks = block_size.is_some();
        let options = PackOptions::new().method(method);
        let options = if let Some(size) = block_size { options.block_size(size) } else { options };
        let follow = |steps: Vec<Step>| {
            let scratch = Scratch::new();
            let (tree, archive) = (scratch.path("t"), scratch.path("a.phz"));
            fs::create_dir(&tree).unwrap();
            Job::new().pack(&Sources::contents_of(&tree), Output::file(&archive), &options).unwrap();
            let mut world = World {
                tree,
                archive,
                options: options.clone(),
                shares_blocks,
                model: Model::new(),
                clock: 0,
            };
            steps.into_iter().for_each(|step| world.take(step));
            Ok(())
        };
        let mut runner = TestRunner::new_with_rng(config.clone(), random);
        runner
            .run(&proptest::collection::vec(step(), 0..150), follow)
            .unwrap_or_else(|failure| panic!("{method:?}: {failure}"));
        random = runner.new_rng();
    }
}
