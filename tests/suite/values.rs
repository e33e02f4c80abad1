//! Sizes and times, as they are typed.

use crate::support::*;

#[test]
fn a_block_of_64kb_is_64k_and_other_decimal_sizes_are_exact() {
    let scratch = Scratch::new();
    scratch.write("t/f", text(1_100_000, 0));
    let packed = |size: &str| scratch.sh(&format!("phz pack -z --block-size {size} t -")).ok().out;
    assert!(packed("64KB") == packed("65536"));
    assert!(packed("1MB") == packed("1000000") && packed("1MB") != packed("1M"));
}

fn stamped(scratch: &Scratch, time: &str) -> phz::Timestamp {
    scratch.sh(&format!("phz pack -f --mtime={time} t a.phz")).ok().has_no_warning();
    phz::Archive::open(scratch.path("a.phz")).unwrap().entry("f").unwrap().unwrap().metadata().mtime()
}

#[test]
fn a_time_is_what_gnu_tar_makes_of_it() {
    if !has_program("tar") {
        return;
    }
    let scratch = Scratch::new();
    scratch.files("t/f");
    scratch.sh("touch -d @1000000000.25 stamp $'\\xff'; ln -s stamp link").ok();
    for time in [
        "2024/05/01",
        "'2024/5/1 9:05'",
        "12/25/2024",
        "'1-May-2024 2pm'",
        "'TZ=\"Asia/Tokyo\" 2024-05-01'",
        "./stamp",
        "./link",
        "$PWD/stamp",
        "./$'\\xff'",
        "now",
        "yesterday",
        "'3 weeks ago'",
        "'-2 hours'",
    ] {
        let by_tar = || -> i64 {
            let script = format!("tar --mtime={time} -C t -c f | tar -x; stat -c %Y f");
            scratch.words(&script).parse().unwrap()
        };
        let (before, ours, after) = (by_tar(), stamped(&scratch, time).seconds(), by_tar());
        assert!((before..=after).contains(&ours), "{time}: {ours}, not {before}");
    }
    assert_eq!(Some(stamped(&scratch, "./stamp")), phz::Timestamp::new(1_000_000_000, 250_000_000));
    scratch.sh("phz pack --mtime yesterday t -").ok().says("--mtime yesterday is 2");
    scratch.sh("phz pack --mtime stamp t -").exits(2).says("start its name with ./");
    scratch.sh("phz pack --mtime ./gone t -").exits(2).says("No such file");
    scratch.sh("phz pack --mtime 05/01/2024 t -").exits(2).says("2024-05-01 or 2024-01-05");
}
