//! What an archive records of its making: its coding, and the mode of its top.

use phz::{Archive, Method};

use crate::support::*;

fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    for nth in 0..6 {
        scratch.write(format!("t/{nth}"), &include_str!("../../spec/format.md")[nth * 100..][..20_000]);
    }
    scratch
}

#[test]
fn every_job_that_rewrites_an_archive_keeps_them() {
    let mut codings =
        vec!["--method store", "--method rle", "-z2", "-z --block-size 64K", "-z --block-size 8K", "-z"];
    codings.extend(cfg!(feature = "zstd").then_some("-7 --block-size 100K"));
    for coding in codings {
        let scratch = with_tree();
        scratch.sh(&format!("chmod 750 t; phz pack {coding} t a.phz")).ok();
        for job in [
            "phz convert a.phz b.phz",
            "phz convert - b.phz < a.phz",
            "phz salvage a.phz b.phz",
            "tail -c +20 a.phz | phz salvage - b.phz",
            &format!("mkdir -m 750 -p none; phz pack {coding} none b.phz; phz update t b.phz"),
            &format!("touch t/6; phz pack {coding} t b.phz; rm t/6; phz remove b.phz 6"),
        ] {
            scratch.sh(&format!("rm -f b.phz; {job}")).ok();
            assert!(scratch.read("a.phz") == scratch.read("b.phz"), "{coding}: {job}");
        }
    }
}

#[test]
fn a_flag_changes_only_its_own_setting() {
    let scratch = with_tree();
    for (flags, expected) in [
        ("-z", "-z2 --block-size 64K"),
        ("--level 1", "-z1 --block-size 64K"),
        ("--block-size 96K", "-z2 --block-size 96K"),
        ("-1 --block-size 1M", "-z"),
        ("--method huffman", ""),
    ] {
        scratch
            .sh(&format!("phz pack -fz2 --block-size 64K t a.phz; phz pack -f {expected} t expected.phz"))
            .ok();
        let jobs = format!(
            "phz convert -f {flags} a.phz b.phz; phz salvage -f {flags} a.phz c.phz; phz update {flags} t a.phz"
        );
        scratch
            .sh(&format!("{jobs}; for new in a b c; do cmp $new.phz expected.phz; done"))
            .ok()
            .has_no_warning();
    }
    scratch
        .sh("phz pack -fz t a.phz; phz convert -f --level 2 a.phz b.phz; phz pack -z2 t - | cmp - b.phz")
        .ok();
    scratch.sh("phz update --level 10 t a.phz").exits(2).says("has no level 10");
    if cfg!(feature = "zstd") {
        scratch
            .sh("phz convert -f --level 10 a.phz b.phz; phz pack --level 10 t - | cmp - b.phz")
            .ok()
            .says("the new archive has zstd");
    }
}

#[test]
fn inspect_shows_them_and_the_defaults_take_no_bytes() {
    let scratch = with_tree();
    let shown = scratch.words("phz pack t a.phz; phz pack -z t z.phz; chmod 700 t; phz pack -z2 --block-size 64K t b.phz; phz inspect b.phz");
    assert!(shown.contains("method lz, level 2, blocks of 64K top mode 0700"), "{shown}");
    let json: serde_json::Value =
        serde_json::from_str(scratch.sh("phz inspect --json b.phz").ok().text()).unwrap();
    let fields = ["method", "level", "block_size", "top_mode"].map(|field| json[field].to_string());
    assert_eq!(fields, ["\"lz\"", "2", "65536", "448"]);
    for default in ["a.phz", "z.phz"] {
        assert_eq!(&scratch.read(default)[24..28], b"\xf7PZF");
    }
}

#[test]
fn the_vectors_have_what_the_specification_says() {
    for (name, expected) in [
        ("settings", (Some(Method::Lz(2)), Some(65_536), Some(0o700))),
        ("settings-unknown", (None, None, Some(0o750))),
        ("settings-malformed", (None, None, None)),
        ("extensions", (None, None, None)),
    ] {
        let archive = Archive::open(project(&format!("spec/vectors/valid/{name}.phz"))).unwrap();
        assert_eq!((archive.method(), archive.block_size(), archive.top_mode()), expected, "{name}");
    }
}

#[test]
fn a_new_destination_is_no_more_open_than_the_source() {
    let scratch = Scratch::new();
    scratch.files("t/a t/dir/b");
    for mode in ["700", "750", "711", "755"] {
        scratch.sh(&format!("chmod {mode} t; phz pack -f t a.phz; phz pack -f --keep-root t root.phz")).ok();
        for job in [
            "phz unpack a.phz new/out",
            "umask 0; phz unpack a.phz new/out/.",
            "phz unpack - new/out < a.phz",
            "phz extract a.phz dir/b -C new/out",
            "phz unpack --strip-components 1 root.phz new/out",
            "phz unpack --flat - new/out < root.phz",
            "echo a | phz pack -T - t - | phz unpack - new/out",
            "tar -cC t . | phz pack --from-tar - - | phz unpack - new/out",
            "phz compress t new/z; phz decompress new/z new/out",
        ] {
            assert_eq!(scratch.words(&format!("rm -rf new; {job}; stat -c %a new/out")), mode, "{job}");
        }
    }
    let modes = "chmod 700 t; phz update t a.phz; mkdir old; phz unpack a.phz old; phz unpack a.phz; stat -c %a old a";
    assert_eq!(scratch.words(modes), "755 700");
    let shared =
        "chmod -R 775 t; phz update --delete t a.phz; umask 2; phz unpack a.phz shared; stat -c %a shared";
    assert_eq!(scratch.words(shared), "775");
}

#[test]
fn the_directories_above_an_extracted_file_stay_private() {
    let scratch = Scratch::new();
    scratch.files("t/top/private/open/file t/top/other/file");
    scratch.sh("chmod 710 t/top; chmod 700 t/top/{private,other}; phz pack t a.phz").ok();
    for archive in ["a.phz", "- < a.phz"] {
        for (choice, directories, modes) in [
            ("top/private/open/file", ". top top/private top/private/open", "755 710 700 755"),
            ("--glob '**/open/file'", ". top top/private", "755 710 700"),
            ("--strip-components 1 top/private/open/file", ". private private/open", "710 700 755"),
            ("--flat top/private/open/file", ".", "700"),
        ] {
            let script =
                format!("rm -rf out; phz x {archive} {choice} -d out; cd out; stat -c %a {directories}");
            assert_eq!(scratch.words(&script), modes, "{script}");
        }
    }
}

#[test]
fn an_access_list_does_not_open_a_copy_to_the_group() {
    let scratch = Scratch::new();
    scratch.files("t/a");
    if !has_program("setfacl") {
        return;
    } else if scratch.sh("chmod 700 t; setfacl -m u:77:rx t").status != 0 {
        return not_tested("the file system has no access lists");
    }
    let copies =
        "phz pack t a.phz; chmod 600 a.phz; setfacl -m u:77:r a.phz; phz x a.phz; phz convert a.phz a.tar";
    assert_eq!(scratch.words(&format!("{copies}; stat -c %a a a.tar")), "700 600");
    let parents = "phz pack --keep-root t b.phz; phz x b.phz t/a -d one; phz x --flat b.phz -d flat";
    assert_eq!(scratch.words(&format!("{parents}; stat -c %a one/t flat")), "700 700");
}

#[test]
fn a_private_destination_gets_its_owner_with_the_files() {
    if !is_root() {
        return not_tested("only root can give files away");
    }
    let scratch = Scratch::new();
    scratch.files("t/a");
    scratch.sh("chown -R 5:6 t; chmod 750 t; phz pack t a.phz; mkdir there").ok();
    for (job, expected) in [
        ("phz unpack --same-owner a.phz out", "5:6"),
        ("phz convert -z --to phz a.phz - | phz unpack --same-owner - out", "5:6"),
        ("phz pack --owner 7 t - | phz unpack --same-owner - out", "7:6"),
        ("phz unpack a.phz out", "0:0"),
        ("mkdir out; phz unpack --same-owner a.phz out", "0:0"),
    ] {
        assert_eq!(scratch.words(&format!("rm -rf out; {job}; stat -c %u:%g out")), expected, "{job}");
    }
    scratch.sh("phz pack --keep-root t b.phz").ok();
    for archive in ["b.phz", "- < b.phz"] {
        for (choice, directory) in [("t/a", "out/t"), ("--strip-components 1", "out"), ("--flat t/a", "out")]
        {
            let job = format!("rm -rf out; phz x --same-owner {archive} {choice} -d out");
            assert_eq!(scratch.words(&format!("{job}; stat -c %u:%g:%a {directory}")), "5:6:750", "{job}");
        }
    }
}

#[test]
fn an_update_from_named_sources_keeps_a_private_top() {
    let scratch = Scratch::new();
    scratch.files("t/a t/b");
    let job = "chmod 700 t; phz pack t a.phz; (cd t; phz update --delete * ../a.phz); phz x a.phz";
    assert_eq!(scratch.words(&format!("{job}; stat -c %a a")), "700");
}

#[test]
fn larger_blocks_join_the_files_that_smaller_ones_cut_up() {
    let scratch = Scratch::new();
    (0..8).for_each(|nth| scratch.write(format!("t/{nth}"), text(100_000, 0)));
    scratch.sh("phz pack -z --block-size 64K t a.phz; phz update --block-size 4M t a.phz").ok();
    scratch.sh("phz pack -z --block-size 4M t fresh.phz; phz diff --checksum a.phz t").ok();
    assert!(scratch.read("a.phz").len() < scratch.read("fresh.phz").len() + 1000);
}

#[test]
fn root_hears_once_that_owners_are_not_restored() {
    if !is_root() {
        return not_tested("only root can give files away");
    }
    let scratch = Scratch::new();
    scratch.files("t/a t/b t/c");
    scratch
        .sh("phz pack t own.phz; phz pack --owner 7 t one.phz; chown 5 t/a; chown 6 t/b; phz pack t a.phz")
        .ok();
    for (command, times) in [
        ("unpack -q a.phz", 1),
        ("x -q - -d piped < a.phz", 1),
        ("x a.phz a", 1),
        ("unpack one.phz", 1),
        ("x a.phz c", 0),
        ("unpack own.phz", 0),
        ("unpack --same-owner a.phz same", 0),
    ] {
        let ran = scratch.sh(&format!("rm -rf a; phz {command}")).ok();
        assert_eq!(ran.err.matches("--same-owner").count(), times, "{command}: {}", ran.err);
    }
}
