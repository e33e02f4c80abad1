//! `phz-mpi` under Open MPI, on this machine alone.

use crate::support::*;

fn mpirun() -> String {
    let as_root = if is_root() { "--allow-run-as-root" } else { "" };
    // A rank that waits would otherwise spin, and take a core from the other tests.
    let sharing = "--oversubscribe --bind-to none --mca mpi_yield_when_idle 1";
    format!("mpirun {as_root} {sharing} --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo")
}

#[test]
fn one_two_and_five_ranks_agree_with_phz() {
    let (scratch, mpirun) = (Scratch::new(), mpirun());
    odd_tree(&scratch, "t");
    scratch.write("t/huge", text(30 << 20, 0));
    scratch.write("one/file", "fewer files than ranks");
    let packs_alike = |arguments: &str, rank_counts: &[u32]| {
        scratch.sh(&format!("phz pack -qf {arguments} alone.phz")).ok();
        for ranks in rank_counts {
            let pack = format!("{mpirun} -n {ranks} phz-mpi pack -f {arguments} a.phz");
            scratch.sh(&format!("{pack}; cmp alone.phz a.phz")).ok().says("packed");
        }
    };
    packs_alike("one", &[1, 2, 5]);
    packs_alike("--keep-root --exclude '*.txt' --mtime 5 t", &[1, 2, 5]);
    packs_alike("-z --block-size 8K t", &[2]);
    // Coding is slow unoptimised, and the cluster's own tests give each method a long file.
    for (method, ranks) in METHODS.iter().zip([2, 5].into_iter().cycle()) {
        packs_alike(&format!("--method {method} --exclude huge t"), &[ranks]);
    }
    packs_alike("--method store t", &[2]);
    for ranks in [1, 2, 5] {
        let phz_mpi = format!("{mpirun} -n {ranks} phz-mpi");
        scratch
            .sh(&format!(
                "{phz_mpi} verify a.phz; {phz_mpi} unpack a.phz {ranks}; {phz_mpi} unpack -f a.phz {ranks}"
            ))
            .ok();
        scratch.assert_same("t", &ranks.to_string());
    }
}

#[test]
fn the_exit_statuses_are_those_of_phz() {
    let (scratch, phz_mpi) = (Scratch::new(), format!("{} -n 2 phz-mpi", mpirun()));
    scratch.write("t/file", text(5 << 20, 0));
    assert_eq!(
        scratch.sh(&format!("{phz_mpi} pack gone a.phz")).exits(1).err.matches("gone: cannot read").count(),
        1
    );
    scratch.sh(&format!("{phz_mpi} pack t -")).exits(2);
    scratch.sh(&format!("{phz_mpi} pack --wrong")).exits(2);
    scratch
        .sh(&format!("printf 'file\\ngone\\n' | {phz_mpi} pack --files-from - t a.phz"))
        .exits(4)
        .says("gone");
    scratch.sh(&format!("{phz_mpi} pack t a.phz")).exits(1).says("already exists");
    for list in [":", "echo gone"] {
        scratch
            .sh(&format!("{list} | {phz_mpi} pack -f --files-from - t a.phz"))
            .exits(1)
            .says("the old file is kept");
    }
    scratch.sh(&format!("{phz_mpi} verify t/file")).exits(3).says("not a phz archive");
    scratch.damage("a.phz", scratch.block_offset("a.phz", "file", 40));
    for command in ["verify a.phz", "unpack a.phz"] {
        scratch.sh(&format!("{phz_mpi} {command}")).exits(3).says("file: damaged");
    }
}

#[test]
fn a_rank_that_fails_or_is_killed_ends_the_job_and_leaves_no_archive() {
    let (scratch, mpirun) = (Scratch::new(), mpirun());
    scratch.write("t/file", noise(64 << 20, 0));
    scratch.sh("mkdir out elsewhere").ok();
    for rank in [0, 1] {
        let on_rank = |trouble: &str, flags: &str| {
            let script = format!(
                "[ $OMPI_COMM_WORLD_RANK = {rank} ] && {trouble}; exec phz-mpi pack -j1 {flags} t out/a.phz"
            );
            let ran = scratch.sh(&format!("timeout 120 {mpirun} -n 3 bash -c '{script}'"));
            assert!(![0, 124].contains(&ran.status) && !scratch.path("out/a.phz").exists(), "{}", ran.err);
            ran
        };
        on_rank("ulimit -f 10000", "").says("File too large");
        assert!(scratch.names("out").is_empty());
        // The rank is killed by its own id, as soon as the temporary file is there.
        let kill = "{ (until [ -n \"$(ls -A out)\" ]; do sleep 0.01; done; kill -9 $$) & }";
        let killed = on_rank(kill, if cfg!(feature = "zstd") { "--level 19" } else { "" });
        assert!(format!("{}{}", killed.text(), killed.err).contains("signal 9"));
        scratch.sh("rm -f out/.phz-*").ok();
    }
    scratch
        .sh(&format!(
            "{mpirun} -n 1 phz-mpi pack t out/a.phz : -n 1 -wdir \"$PWD/elsewhere\" phz-mpi pack t out/a.phz"
        ))
        .exits(1)
        .says("rank 1 does not see");
    assert!(scratch.names("out").is_empty());
}

/// Each rank has a mount of its own, which caches whole pages and numbers inodes in its own way.
#[test]
#[cfg(all(feature = "mount", target_os = "linux"))]
fn ranks_on_different_clients_never_share_a_page() {
    use std::collections::HashSet;
    use std::os::unix::fs::FileExt;

    use crate::support::model::{Quirks, Written, mount};

    let scratch = Scratch::new();
    for nth in 0..90 {
        scratch.write(format!("server/t/{nth}"), text(700_001, nth));
    }
    scratch.write("server/t/long", text(20_000_003, 0));
    // A tar file's holes need not be aligned, and so neither are the pieces after them.
    let mut writer = ::tar::Builder::new(Vec::new());
    let (data, map) =
        (text(30_000_001, 1), [("GNU.sparse.size", &b"30000778"[..]), ("GNU.sparse.map", b"777,30000001")]);
    let mut header = ::tar::Header::new_ustar();
    header.set_size(data.len() as u64);
    writer
        .append_pax_extensions(map)
        .and_then(|()| writer.append_data(&mut header, "odd", &data[..]))
        .unwrap();
    scratch.write("odd.tar", writer.into_inner().unwrap());
    std::fs::File::create(scratch.path("odd")).unwrap().write_all_at(&data, 777).unwrap();
    scratch.sh("phz pack --from-tar odd.tar server/odd.phz").ok();

    let clients = [1000, 2000, 3000].map(|inode_shift| Quirks {
        caches_writes: true,
        inode_shift,
        ..Quirks::default()
    });
    let mounts = clients
        .iter()
        .enumerate()
        .map(|(nth, quirks)| mount(&scratch, "server", &format!("m{nth}"), quirks.clone()));
    let Some(_mounted) = mounts.collect::<Option<Vec<_>>>() else { return };
    for command in ["pack t a.phz", "unpack a.phz", "unpack odd.phz"] {
        let ranks = [0, 1, 2].map(|nth| format!("-n 1 env -C m{nth} phz-mpi -j1 {command}"));
        scratch.sh(&format!("{} {}", mpirun(), ranks.join(" : "))).ok().has_no_warning();
        // Whether a shared page does harm depends on timing, so the writes themselves are checked.
        let mut written = HashSet::new();
        for client in &clients {
            let writes = std::mem::take(&mut *client.writes.lock().unwrap());
            let pages = writes.iter().flat_map(|Written { inode, range }| {
                (range.start >> 16..=(range.end - 1) >> 16).map(|page| (*inode, page))
            });
            let own: HashSet<_> = pages.collect();
            assert!(!own.is_empty() && written.is_disjoint(&own), "{command}");
            written.extend(own);
        }
    }
    scratch.sh("cd server; phz pack t - | cmp - a.phz; cmp odd/odd ../odd").ok();
    scratch.assert_same("server/t", "server/a");
}

/// As when a rank lacks a mount.
#[test]
fn what_another_rank_does_not_see_is_not_left_out_in_silence() {
    let (scratch, mpirun) = (Scratch::new(), mpirun());
    scratch.sh("mkdir -p t/{1..900}/inner elsewhere/t/{1..900}").ok();
    let pack = "phz-mpi pack t \"$PWD/a.phz\"";
    scratch.sh(&format!("{mpirun} -n 1 {pack} : -n 1 -wdir \"$PWD/elsewhere\" {pack}")).ok();
    scratch.sh("phz pack t - | cmp - a.phz").ok();
}

#[test]
fn the_flags_for_choosing_and_placing_work_as_in_phz() {
    let (scratch, phz_mpi) = (Scratch::new(), format!("{} -n 3 phz-mpi", mpirun()));
    wide_tree(&scratch, "t");
    scratch.write("outside/huge", text(30 << 20, 0));
    scratch.sh("ln -s ../../outside/huge t/flat/huge; echo '1*.o' > t/.gitignore; echo '2*' > patterns; touch t/bush/1/.hgtags").ok();
    for flags in [
        "--exclude-vcs --owner 5 -z2",
        "--no-recursion",
        "--dereference --gitignore --one-file-system -X patterns",
    ] {
        scratch.sh(&format!("{phz_mpi} c -f {flags} t; phz pack {flags} -C t -o - . | cmp - t.phz")).ok();
    }
    scratch.sh(&format!("{phz_mpi} pack -X - t b.phz < patterns")).exits(2).says("cannot share a pipe");
    for command in ["pack --dry-run t b.phz", "unpack --dry-run --exclude bush t.phz b"] {
        scratch
            .sh(&format!(
                "{phz_mpi} {command} > listed; phz {command} | cmp - listed; test ! -e b -a ! -e b.phz"
            ))
            .ok();
    }
    let flags = "--strip-components 1 --exclude t/chain/m/m --no-same-permissions --keep-directory-symlink";
    for (program, out) in [("phz", "alone"), (&phz_mpi, "together")] {
        let prepare = format!(
            "phz pack -f --keep-root --dereference t a.phz; mkdir -p {out}/real; ln -s real {out}/flat; umask 077"
        );
        let tidy = format!("touch -h -d @0 {out}/{{real,flat}}");
        scratch
            .sh(&format!("{prepare}; {program} unpack {flags} a.phz -d {out}; {tidy}"))
            .ok()
            .has_no_warning();
    }
    scratch.assert_same("alone", "together");
    let ran = scratch.sh(&format!("{phz_mpi} unpack --flat a.phz flat")).exits(1);
    assert_eq!(ran.err.matches("t/chain/m/a: collides").count(), 1);
}

#[test]
fn encryption_is_refused_by_name() {
    let (scratch, phz_mpi) = (Scratch::new(), format!("{} -n 2 phz-mpi", mpirun()));
    scratch.files("t/f");
    scratch.write("a.phz.age", "age-encryption.org/v1\n");
    for (arguments, status) in [
        ("pack --recipient age1x t b.phz", 2),
        ("pack t b.phz.age", 2),
        ("verify a.phz.age", 1),
        ("unpack a.phz.age out", 1),
    ] {
        scratch.sh(&format!("{phz_mpi} {arguments}")).exits(status).says("encrypt").says("use plain phz");
    }
    assert_eq!(scratch.names("."), ["a.phz.age", "t"]);
}
