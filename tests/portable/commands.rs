//! Each command, on a tree that every system can hold.

use crate::common::*;

fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    for nth in 0..60 {
        scratch.write(format!("t/d{}/é {nth}.txt", nth % 7), text(nth * 90, nth as u64));
    }
    scratch.write("t/long", [text(2 << 20, 1), noise(300_001, 2)].concat());
    scratch.write("t/controls", b"\r\n\n\x1a\0\r");
    std::fs::hard_link(scratch.path("t/controls"), scratch.path("t/d0/twin")).unwrap();
    scratch
}

#[test]
fn every_method_round_trips_through_files_and_pipes() {
    let scratch = with_tree();
    for method in METHODS {
        scratch.phz(&format!("pack -f --method {method} t a.phz")).ok().has_no_warning();
        let piped = scratch.phz(&format!("pack -j1 --method {method} t -")).ok().out;
        assert!(piped == scratch.read("a.phz"), "{method}");
        scratch.phz("verify a.phz").ok();
        scratch.phz(&format!("unpack a.phz {method}/file")).ok().has_no_warning();
        scratch.phz_reading(&format!("unpack - {method}/pipe"), &piped).ok().has_no_warning();
        for out in ["file", "pipe"] {
            assert!(scratch.contents(&format!("{method}/{out}")) == scratch.contents("t"), "{method}");
            assert_eq!(scratch.phz(&format!("diff a.phz {method}/{out}")).ok().text(), "");
        }
        assert_eq!(scratch.phz("cat a.phz d0/twin").ok().out, b"\r\n\n\x1a\0\r");
    }
    assert!(scratch.phz("list -l a.phz").ok().text().contains("d0/twin link to controls"));
}

#[test]
fn the_same_entries_give_the_same_bytes_on_every_system() {
    let scratch = with_tree();
    #[cfg(unix)]
    for directory in (0..7).map(|nth| format!("t/d{nth}")).chain(["t".into()]) {
        let mode = std::os::unix::fs::PermissionsExt::from_mode(0o755);
        std::fs::set_permissions(scratch.path(directory), mode).unwrap();
    }
    let checksum = |method| {
        crc32fast::hash(
            &scratch.phz(&format!("pack --mtime @0 --owner 0 --group 0 --method {method} t -")).ok().out,
        )
    };
    assert_eq!(["huffman", "lz"].map(checksum), [1_731_743_566, 2_507_130_757]);
}

#[test]
fn an_archive_is_repaired_in_place() {
    let scratch = Scratch::new();
    scratch.write("t/file", noise(50_000, 1));
    scratch.phz("pack --parity 5 t a.phz").ok();
    let sound = scratch.read("a.phz");
    scratch.write("a.phz", &sound[1000..]);
    scratch.phz("repair a.phz").ok().has_no_warning();
    assert!(scratch.read("a.phz") == sound);
}

#[test]
fn an_archive_is_changed_in_place() {
    let scratch = with_tree();
    scratch.phz("pack -z t a.phz").ok();
    scratch.write("t/d1/new", "new");
    scratch.write("t/long", "short");
    assert_eq!(
        scratch.phz("diff a.phz t").exits(5).text().lines().filter(|it| !it.contains("d1/ ")).count(),
        2
    );
    scratch.phz("update t a.phz").ok().has_no_warning();
    scratch.phz("remove a.phz d2").ok();
    scratch.phz("unpack a.phz out").ok();
    scratch.phz("unpack a.phz out").exits(1).says("already exists");
    scratch.phz("unpack -f a.phz out").ok().has_no_warning();
    let mut expected = scratch.contents("t");
    expected.retain(|name, _| !name.starts_with("d2/"));
    assert!(scratch.contents("out") == expected);
    scratch.phz("pack --remove-files out b.phz").ok();
    assert_eq!(scratch.names("."), ["a.phz", "b.phz", "t"]);
}

#[test]
fn damage_costs_one_file_and_salvage_keeps_the_rest() {
    let scratch = with_tree();
    scratch.phz("pack t a.phz").ok();
    scratch.damage("a.phz", scratch.block_offset("a.phz", "long", 3));
    scratch.phz("unpack a.phz damaged").exits(3).says("long");
    scratch.phz("salvage a.phz b.phz").exits(4);
    scratch.phz("unpack b.phz salvaged").ok();
    let mut expected = scratch.contents("t");
    expected.remove("long");
    assert!(scratch.contents("damaged") == expected && scratch.contents("salvaged") == expected);
}

#[test]
fn files_are_compressed_one_by_one() {
    let scratch = with_tree();
    scratch.phz("compress t small").ok();
    scratch.phz("decompress small back").ok();
    assert!(scratch.contents("back") == scratch.contents("t"));
}

#[test]
#[cfg(feature = "convert")]
fn zip_and_tar_are_converted_and_unpacked() {
    let scratch = with_tree();
    scratch.phz("pack t a.phz").ok();
    for format in ["zip", "tar.gz", "tar.xz", "tar.zst"] {
        scratch.phz(&format!("convert a.phz b.{format}")).ok();
        scratch.phz(&format!("unpack b.{format} {format}")).ok();
        assert!(scratch.contents(format) == scratch.contents("t"), "{format}");
    }
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_archive_opens_with_its_key() {
    use age::secrecy::ExposeSecret;
    let (scratch, key) = (with_tree(), age::pq::Identity::generate());
    scratch.write("key", key.to_string().expose_secret());
    scratch.phz(&format!("pack -z --recipient {} t a.phz.age", key.to_public())).ok();
    scratch.phz("list a.phz.age").exits(1).says("encrypted");
    scratch.phz_reading("unpack --identity - a.phz.age out", &scratch.read("key")).ok();
    assert!(scratch.contents("out") == scratch.contents("t"));
}

#[test]
fn portable_warns_of_names_that_will_not_survive() {
    let scratch = Scratch::new();
    scratch.archive("a.phz", &["A", "a", "aux.c", "fine", "what?"]);
    scratch.phz("verify a.phz").ok().has_no_warning();
    scratch.phz("unpack --to-tar a.phz a.tar").ok();
    let runs = [
        scratch.phz("verify --portable a.phz"),
        scratch.phz_reading("verify --portable -", &scratch.read("a.phz")),
        scratch.phz("pack --portable --from-tar a.tar b.phz"),
    ];
    for ran in runs {
        let ran = ran
            .ok()
            .says("a: has a name that Windows and macOS take for another (A)")
            .says("aux.c: is the name");
        assert_eq!(ran.says("what?: has a character").err.matches("warning").count(), 3);
    }
    scratch.files("t/é t/e\u{301}");
    scratch.phz("pack --portable --dry-run t c.phz").ok().says("macOS takes for another");
    scratch.phz("pack --portable t c.phz").ok().says("macOS takes for another");
}

#[test]
fn an_archive_that_powershell_took_for_text_is_named_as_that() {
    let scratch = Scratch::new();
    scratch.archive("a.phz", &["f"]);
    let decoded = |high: char| -> String {
        scratch.read("a.phz").into_iter().map(|byte| if byte < 128 { byte.into() } else { high }).collect()
    };
    // These are what `>`, `|` and `Out-File -Encoding utf8` make of it.
    let redirected = format!("\u{feff}{}", decoded('ë')).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for mangled in
        [redirected, decoded('?').into_bytes(), format!("\u{feff}{}", decoded('\u{fffd}')).into_bytes()]
    {
        scratch.write("b.phz", &mangled);
        scratch.phz("list b.phz").exits(3).says("PowerShell");
        scratch.phz_reading("unpack - out", &mangled).exits(3).says("PowerShell");
    }
}
