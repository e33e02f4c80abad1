//! Any bytes as the archive of `diff`, `update` and `remove`. What they make of a sound one is sound, and has
//! just the changes that were asked for.
#![no_main]

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use phz::{
    Change, ChangeKind, DiffOptions, ErrorKind, Output, Result, Revision, Selection, Sources, UpdateOptions,
};
use phz_fuzz::{archive_in, indexed, job, list};

/// It has names that the vectors and the built archives have, as the same and as other kinds.
static TREE: LazyLock<PathBuf> = LazyLock::new(|| {
    let top = std::env::temp_dir().join("phz-fuzz-tree");
    if fs::create_dir_all(top.join("d")).and_then(|()| fs::create_dir(top.join("empty"))).is_ok() {
        for (name, content) in [
            ("a", "file 0\n"),
            ("c", "other\n"),
            ("d/a", "x"),
            ("directory", ""),
            ("split", "before after\n"),
            ("#0", "ab"),
        ] {
            fs::write(top.join(name), content).unwrap();
        }
        fs::hard_link(top.join("a"), top.join("b")).unwrap();
        std::os::unix::fs::symlink("a", top.join("symlink")).unwrap();
        fs::File::create(top.join("hole-first")).unwrap().set_len(70_000).unwrap();
    }
    top
});

fn changes(
    compare: impl FnOnce(&mut dyn FnMut(&Change) -> std::io::Result<()>) -> Result<phz::Report>,
) -> Result<Vec<Change>> {
    let mut changes = Vec::new();
    compare(&mut |change| {
        changes.push(change.clone());
        Ok(())
    })?;
    Ok(changes)
}

fn check(bytes: &[u8], choice: u8) {
    let is_sound = job().verify(indexed(bytes)).is_ok();
    let [checksum, delete, force, is_part] = [0, 1, 2, 3].map(|bit| choice >> bit & 1 == 1);
    let sources = if is_part { Sources::relative(&*TREE, ["b", "d"]) } else { Sources::contents_of(&*TREE) };
    let options = DiffOptions::new().checksum(checksum);
    let diff = |archive: &[u8]| changes(|each| job().diff(indexed(archive), &sources, &options, each));
    let diff_archives =
        |new: &[u8]| changes(|each| job().diff_archives(indexed(bytes), indexed(new), &options, each));
    let (from_tree, from_itself) = (diff(bytes), diff_archives(bytes));
    assert!(
        !is_sound || from_tree.is_ok() && from_itself.unwrap().is_empty(),
        "a sound archive is not compared"
    );

    let mut new = Vec::new();
    let revision = Revision::copy(indexed(bytes), Output::stream(&mut new)).force(force);
    let updating = UpdateOptions::new().checksum(checksum).delete(delete);
    match job().update(&sources, revision, &updating, |_| Ok(())) {
        Ok(_) if is_sound => {
            job().verify(indexed(&new)).expect("the update is sound");
            let is_kept = |change: &Change| !delete && change.kind() == ChangeKind::Removed;
            let left = diff(&new).unwrap();
            assert!(left.iter().all(is_kept), "the update missed {left:?}");
        }
        Ok(_) => _ = list(indexed(&new)).expect("the update has an index"),
        Err(error) => {
            let is_refusal =
                [ErrorKind::WrongKind, ErrorKind::NotFound, ErrorKind::InvalidInput].contains(&error.kind());
            assert!(!is_sound || is_refusal && error.to_string().contains("nothing was written"), "{error}");
        }
    }

    let entries = list(indexed(bytes)).unwrap_or_default();
    let Some(entry) = entries.get(usize::from(choice >> 4) % entries.len().max(1)) else { return };
    let (mut new, selection) = (Vec::new(), Selection::paths([entry.path()]).unwrap());
    let removed = changes(|each| {
        job().remove(Revision::copy(indexed(bytes), Output::stream(&mut new)), &selection, each)
    });
    if is_sound {
        let removed = removed.expect("a sound archive can be changed");
        job().verify(indexed(&new)).expect("what is left is sound");
        assert_eq!(diff_archives(&new).unwrap(), removed, "something else has changed");
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    check(&archive_in(input), input.iter().fold(0, |sum, byte| sum ^ byte));
});
