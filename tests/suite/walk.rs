//! The parallel walk when memory runs out, or ranks skip entries.

use std::sync::atomic::{AtomicUsize, Ordering};

use phz::cluster::{self, Group};
use phz::{Job, Observer, Output, PackOptions, Sources};

use crate::cluster::on_ranks;
use crate::support::*;

#[test]
fn running_out_of_memory_while_listing_is_an_error_and_no_panic() {
    let scratch = Scratch::new();
    // The files are excluded, so that only the listings take memory. A small one is walked to its end at once.
    scratch.sh("mkdir -p empty t/{1..60}; seq -f %0250g 100 > names").ok();
    scratch.sh("for directory in t/*; do (cd $directory; xargs touch) < names; done").ok();
    let pack = |source: &str, megabytes: u32| {
        // Printing a backtrace without memory can hang.
        let limits = format!("export RUST_BACKTRACE=0; ulimit -c 0 -v {megabytes}000");
        scratch.sh(&format!("{limits}; phz pack -j1 --dry-run --exclude '0*' {source} a.phz"))
    };
    let least = (10..1000).step_by(2).find(|&megabytes| pack("empty", megabytes).status == 0).unwrap();
    let mut failed_listings = 0;
    for megabytes in (least + 4..).step_by(2) {
        let ran = pack("t", megabytes);
        if ran.status == 0 {
            break;
        }
        let ran = ran.exits(1).says("memory");
        assert!(!ran.err.contains("panicked"), "{}", ran.err);
        failed_listings += 1;
    }
    assert!(failed_listings > 0);
}

#[test]
fn the_walk_for_hard_links_fails_when_memory_runs_out() {
    if !has_program("strace") {
        return;
    }
    let scratch = Scratch::new();
    scratch.sh("mkdir -p t/d; echo x > t/a; ln t/a t/d/link").ok();
    let pack = |flags: &str| {
        scratch.sh(&format!("strace -qq -o trace -e trace=getdents64 {flags} phz pack -j1 t - > /dev/null"))
    };
    pack("").ok();
    let calls = scratch.words("grep -c getdents64 trace").parse().unwrap();
    assert!(calls >= 8, "each directory is listed by both walks");
    for nth in 1..=calls {
        pack(&format!("-e inject=getdents64:error=ENOMEM:when={nth}")).exits(1).says("memory");
    }
}

#[test]
fn what_a_rank_skips_is_said_once_and_by_the_leader() {
    #[derive(Default)]
    struct Warnings(AtomicUsize);
    impl Observer for Warnings {
        fn warning(&self, _: &phz::Error) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }
    // These paths are too long for an archive, and so many that every rank gets some.
    let scratch = Scratch::new();
    let descend = "step=$(printf '%0255d/' {1..15}); for _ in {1..17}; do mkdir -p $step; cd -P $step; done";
    scratch
        .sh(&format!("mkdir t; cd t; {descend}; mkdir last; cd -P last; touch $(seq -f %0255g 1200)"))
        .ok();
    let (sources, warnings) = (Sources::contents_of(scratch.path("t")), <[Warnings; 3]>::default());
    let outcomes = on_ranks(warnings.len(), |_, group| {
        let job = Job::new().threads(1).observer(&warnings[group.rank()]);
        cluster::pack(&job, group, &sources, Output::file(scratch.path("a.phz")), &PackOptions::new())
    });
    assert_eq!(outcomes[0].as_ref().unwrap().report().incomplete(), 1200);
    assert_eq!(warnings.map(|warnings| warnings.0.into_inner()), [1200, 0, 0]);
}
