//! `phz-mpi` under Open MPI, on this machine alone.

use crate::support::*;

fn mpirun() -> String {
    let as_root = if is_root() { "--allow-run-as-root" } else { "" };
    format!(
        "mpirun {as_root} --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
    )
}

#[test]
fn one_two_and_five_ranks_agree_with_phz() {
    let (scratch, mpirun) = (Scratch::new(), mpirun());
    odd_tree(&scratch, "t");
    scratch.write("t/huge", text(30 << 20, 0));
    scratch.write("one/file", "fewer files than ranks");
    for ranks in [1, 2, 5] {
        let phz_mpi = format!("{mpirun} -n {ranks} phz-mpi");
        for arguments in ["one".into(), "--keep-root --exclude '*.txt' --mtime 5 t".into()]
            .into_iter()
            .chain(METHODS.iter().map(|method| format!("--method {method} t")))
        {
            scratch
                .sh(&format!("{phz_mpi} pack -f {arguments} a.phz; phz pack -q {arguments} - | cmp - a.phz"))
                .ok()
                .says("packed");
        }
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
