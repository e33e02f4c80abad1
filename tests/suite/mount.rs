//! Real FUSE mounts.

use std::os::unix::fs::{FileExt, MetadataExt};
use std::process::Child;

use rustix::process::Signal;

use crate::support::*;

/// A `phz mount` process, which is stopped if a test fails.
pub struct Mounted(Option<Child>);

impl Mounted {
    pub fn start(scratch: &Scratch, archive: &str) -> Option<Mounted> {
        Mounted::start_with(scratch, &[archive])
    }

    fn start_with(scratch: &Scratch, arguments: &[&str]) -> Option<Mounted> {
        if std::fs::File::options().write(true).open("/dev/fuse").is_err() || !has_program("fusermount3") {
            not_tested("FUSE is not available");
            return None;
        }
        scratch.sh("mkdir -p mnt").ok();
        let mut child = scratch.command("phz").arg("mount").args(arguments).arg("mnt").spawn().unwrap();
        wait_until(|| is_mounted(scratch) || child.try_wait().unwrap().is_some());
        assert!(is_mounted(scratch), "{}", Ran::of(child.wait_with_output().unwrap()).err);
        Some(Mounted(Some(child)))
    }

    fn end(mut self, kind: Option<Signal>) -> Ran {
        let child = self.0.take().unwrap();
        kind.inspect(|&kind| signal(&child, kind));
        Ran::of(child.wait_with_output().unwrap())
    }
}

impl Drop for Mounted {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            signal(&child, Signal::TERM);
            child.wait().unwrap();
        }
    }
}

fn is_mounted(scratch: &Scratch) -> bool {
    scratch.path("mnt").metadata().unwrap().dev() != scratch.path(".").metadata().unwrap().dev()
}

#[test]
fn the_mounted_tree_is_the_source() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch
        .sh("cd t/vacant; seq -f 'a name long enough to fill several pages %g' 3000 | xargs -d '\n' touch")
        .ok();
    let methods = [METHODS[0], "lz --block-size 8K", METHODS[METHODS.len() - 1]];
    for (method, by_signal) in methods.into_iter().zip([true, true, false]) {
        scratch.sh(&format!("phz pack -f --method {method} t a.phz")).ok();
        let Some(mounted) = Mounted::start(&scratch, "a.phz") else { return };
        scratch.sh("for i in 1 2 3; do diff -r --no-dereference -x fifo t mnt & jobs+=($!); done; for job in ${jobs[@]}; do wait $job; done").ok();
        scratch.assert_same("t", "mnt");
        assert_eq!(
            scratch.sh("stat -c %h mnt/a/b mnt/z-link mnt/a.b; ls -a mnt/sealed").text(),
            "3\n3\n1\n.\n..\ninside\n"
        );
        scratch.sh("touch mnt/new").exits(1).says("Read-only");
        if !by_signal {
            scratch.sh("fusermount3 -u mnt").ok();
        }
        assert_eq!(mounted.end(by_signal.then_some(Signal::INT)).ok().err, "");
        assert!(!is_mounted(&scratch));
    }
}

#[test]
fn a_damaged_block_fails_only_the_reads_of_it() {
    let (scratch, data) = (Scratch::new(), text(2 << 20, 0));
    scratch.write("t/file", &data);
    scratch.sh("phz pack --parity 1 t a.phz").ok();
    scratch.damage("a.phz", scratch.block_offset("a.phz", "file", 5) + 9);
    let Some(mounted) = Mounted::start(&scratch, "a.phz") else { return };
    let file = std::fs::File::open(scratch.path("mnt/file")).unwrap();
    for (block, expected) in data.chunks(32 << 10).enumerate() {
        let mut read = vec![0; expected.len()];
        let outcome =
            file.read_exact_at(&mut read, block as u64 * (32 << 10)).map_err(|error| error.raw_os_error());
        assert!(
            if block == 5 { outcome == Err(Some(5)) } else { outcome.is_ok() && read == expected },
            "block {block}: {outcome:?}"
        );
    }
    drop(file);
    mounted.end(Some(Signal::TERM)).ok().says("file: damaged").says("phz repair");
}

#[test]
fn modes_and_holes_show_as_they_are() {
    let scratch = Scratch::new();
    scratch.write("t/data", text(3 << 20, 0));
    scratch.sh("cd t; cp data run; chmod 744 run; truncate -s 64M hole sparse; cat data >> sparse; truncate -s 99M sparse").ok();
    scratch.sh("phz pack t a.phz").ok();
    let Some(_mounted) = Mounted::start(&scratch, "a.phz") else { return };
    scratch.sh("test -x mnt/run -a -x mnt -a -r mnt/data -a ! -x mnt/data -a ! -w mnt/data").ok();
    assert_eq!(scratch.sh("cd mnt; du -k data hole sparse").text(), "3072\tdata\n0\thole\n3072\tsparse\n");
    let seek = |name: &str, to| {
        rustix::fs::seek(std::fs::File::open(scratch.path("mnt").join(name)).unwrap(), to).ok()
    };
    use rustix::fs::SeekFrom::{Data, Hole};
    let found = [Data(0), Data(65 << 20), Data(67 << 20), Hole(5), Hole(64 << 20), Hole(99 << 20)]
        .map(|to| seek("sparse", to));
    assert_eq!(found, [Some(64 << 20), Some(65 << 20), None, Some(5), Some(67 << 20), None]);
    assert_eq!([seek("data", Hole(0)), seek("hole", Data(0))], [Some(3 << 20), None]);
    scratch.sh("cp mnt/sparse copy; cmp copy t/sparse").ok();
}

#[test]
fn other_users_get_what_the_stored_modes_and_access_lists_allow() {
    if !is_root() {
        return not_tested("only root can act as another user");
    }
    let scratch = Scratch::new();
    scratch.files("t/open t/private t/closed/file t/listed t/group");
    // Read for user 65534 and the mask, and nothing for the group.
    let list = [
        [2, 0, 0, 0, 1, 0, 6, 0],
        [255, 255, 255, 255, 2, 0, 4, 0],
        [254, 255, 0, 0, 4, 0, 0, 0],
        [255, 255, 255, 255, 16, 0, 4, 0],
        [255, 255, 255, 255, 32, 0, 0, 0],
    ];
    let list = [list.as_flattened(), &[255; 4]].concat();
    if rustix::fs::setxattr(
        scratch.path("t/listed"),
        "system.posix_acl_access",
        &list,
        rustix::fs::XattrFlags::empty(),
    )
    .is_err()
    {
        return not_tested("the temporary directory has no access lists");
    }
    scratch.sh("chmod 755 .; chmod 600 t/private; chmod 640 t/group; chmod 700 t/closed; phz pack --group 77 t a.phz").ok();
    let readable_by = |ids: &str| {
        let each = format!("setpriv {ids} --clear-groups cat mnt/$file > /dev/null && echo $file");
        scratch.words(&format!("for file in open private closed/file listed group; do {each} || true; done"))
    };
    let Some(alone) = Mounted::start(&scratch, "a.phz") else { return };
    assert_eq!(readable_by("--reuid 65534 --regid 65534"), "");
    drop(alone);
    let Some(_shared) = Mounted::start_with(&scratch, &["--allow-other", "a.phz"]) else { return };
    assert_eq!(readable_by("--reuid 65534 --regid 65534"), "open listed");
    assert_eq!(readable_by("--reuid 65533 --regid 77"), "open group");
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_archive_is_mounted_and_a_changed_chunk_is_an_error() {
    let Some(scratch) = crate::encryption::with_key(Scratch::new()) else { return };
    (0..3).for_each(|nth| scratch.write(format!("t/{nth}"), noise(300_000, nth)));
    scratch.sh("phz pack --recipients-file key.pub t a.age").ok();
    scratch.damage("a.age", 450_000);
    let Some(mounted) = Mounted::start_with(&scratch, &["--identity", "key", "a.age"]) else { return };
    scratch.sh("cmp t/0 mnt/0; cmp t/2 mnt/2").ok();
    scratch.sh("cat mnt/1").exits(1).says("Input/output error");
    mounted.end(Some(Signal::TERM)).says("encrypted chunk");
}
