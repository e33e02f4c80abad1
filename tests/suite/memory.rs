//! What grows with a job fails with a message when memory runs out, and leaves nothing behind.

use phz::{EntryKind, Metadata, Method, Writer};

use crate::support::*;

#[test]
fn running_out_of_memory_is_an_error_and_no_abort() {
    let (scratch, mut writer) = (Scratch::new(), Writer::new(Vec::new(), Method::Store).unwrap());
    let name = |nth: u32| path(&format!("{:03}/{nth:0>200}", nth / 1000));
    for nth in 0..150_000 {
        let kind = if nth % 2 == 0 { EntryKind::File } else { EntryKind::HardLink(name(nth - 1)) };
        writer.add(name(nth), kind, Metadata::new(0o644)).unwrap();
    }
    scratch.write("a.phz", writer.finish().unwrap());
    scratch.sh("phz unpack --to-tar a.phz; phz list a.phz > list").ok();
    let before = scratch.names(".");
    for command in [
        "unpack --to-tar a.phz out",
        "pack --from-tar a.tar out",
        "salvage a.phz out",
        "verify a.phz",
        "extract -C out a.phz --files-from list",
        "extract --max-size 0 -C out --glob a.phz '*'",
    ] {
        let mut refusals = 0;
        // Each limit stops the job at a later step, until one lets it finish or reach the disk.
        for megabytes in (45..).step_by(25) {
            let ran = scratch.sh(&format!("touch out; ulimit -v {megabytes}000; phz -qf {command}"));
            if ran.status == 0 || ran.err.contains("cannot make the directory") {
                break;
            }
            ran.exits(1).says("memory");
            assert!(scratch.read("out").is_empty() && scratch.names(".").len() == before.len() + 1);
            refusals += 1;
        }
        assert!(refusals > 0, "{command}");
        scratch.sh("rm out").ok();
    }
}
