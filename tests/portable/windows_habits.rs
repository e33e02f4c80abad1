//! What a user of Windows types.

use crate::common::*;

fn listed(scratch: &Scratch, arguments: &str) -> String {
    scratch.phz(&format!("list {arguments}")).ok().text().split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn wildcards_are_expanded_in_the_names_of_files_only() {
    let scratch = Scratch::new();
    scratch.files("t/a.TXT t/[b].txt t/c.o t/sub/d.o t/sub/e -f.txt");
    scratch.phz(r"pack t\*.txt *.txt t\s?b a.phz --exclude *.o").ok();
    assert_eq!(listed(&scratch, "*.phz"), "-f.txt [b].txt a.TXT sub/ sub/e");
    scratch.phz(r"pack *\*.* b.phz").ok();
    scratch.phz("verify ?.phz").ok().says("a.phz: verified").says("b.phz: verified");
    scratch.phz("unpack *.phz").exits(2).says("matches 2 files");
    scratch.phz(r"pack -f t\*.txt").exits(2).says("name the archive");
    scratch.phz("pack -C t *.txt in-t.phz --exclude '*b*'").ok();
    assert_eq!(listed(&scratch, "in-t.phz"), "a.TXT");
    scratch.phz("pack *.gone c.phz").exits(1).says("*.gone: matches no file");
    assert_eq!(listed(&scratch, "b.phz *.o [b].txt"), "[b].txt c.o sub/d.o");
    scratch.phz(r"extract b.phz sub\* -d out").ok();
    assert_eq!(scratch.names("out/sub"), ["d.o", "e"]);
    scratch.phz("remove b.phz *.o").exits(1).says("--glob");
}

#[test]
fn a_backslash_separates_the_names_in_a_path() {
    let scratch = Scratch::new();
    scratch.files("t/d/new t/d/other t/obj/x");
    scratch.phz(r"pack --exclude obj\x .\t\ a.phz").ok();
    assert_eq!(listed(&scratch, r"a.phz .\d\ obj"), "d/ d/new d/other obj/");
    assert_eq!(scratch.phz(r"cat a.phz d\new").ok().text(), "t/d/new");
    scratch.write("list", "d\\new\r\n");
    scratch.phz("extract a.phz -T list -d out").ok();
    scratch.phz("pack -T list t b.phz").ok();
    scratch.phz(r"pack --relative -C t d\new c.phz").ok();
    scratch.phz(r"remove a.phz d\other obj").ok();
    scratch.write("whole", scratch.path(r"t\d\new").to_str().unwrap());
    scratch.phz("pack -T whole t d.phz").ok();
    for archive in ["a.phz", "b.phz", "c.phz", "d.phz"] {
        assert_eq!(listed(&scratch, archive), "d/ d/new");
    }
    assert_eq!(scratch.names("out/d"), ["new"]);
}

#[test]
fn a_path_that_the_user_names_means_what_it_does_to_other_programs() {
    let scratch = Scratch::new();
    scratch.files("t/f");
    scratch.phz("pack t NUL").ok();
    scratch.phz("pack t a.phz.").ok();
    let device = scratch.phz("pack t nul.phz");
    // Only since Windows 11 is that a file.
    assert!(device.err.contains("the device NUL") || std::fs::remove_file(scratch.path("nul.phz")).is_ok());
    assert!(scratch.phz("pack /?").ok().text().contains("Usage"));
    scratch.run(&["unpack", "a.phz", "a dir\""]).exits(2).says("stray quote");
    scratch.phz("pack t A.PHZ").exits(1).says("already exists");
    scratch.phz("unpack A.PHZ").ok();
    scratch.phz("list t").exits(1).says("directory");
    assert_eq!(scratch.names("."), ["A", "a.phz", "t"]);
}

#[test]
fn a_file_is_stored_as_the_disk_spells_it() {
    let scratch = Scratch::new();
    scratch.files("t/Docs/b.TXT");
    scratch.phz("pack --keep-root T a.phz").ok();
    scratch.write("t/Docs/b.TXT", "new");
    scratch.phz(r"update --relative T\docs\B.txt a.phz").ok().has_no_warning();
    assert_eq!(listed(&scratch, "a.phz"), "t/ t/Docs/ t/Docs/b.TXT");
    std::fs::remove_file(scratch.path("t/Docs/b.TXT")).unwrap();
    scratch.files("t/Docs/b.txt");
    scratch.phz("update --keep-root t a.phz").ok().says("for another (b.TXT); the archive keeps both");
    scratch.phz("extract -f a.phz t/Docs/b.TXT").ok().says("differs in case (b.txt)");
}

#[test]
fn a_list_from_dir_may_have_accents() {
    let scratch = Scratch::new();
    scratch.files("t/été");
    let mut dir = std::process::Command::new("cmd");
    let list = dir.args(["/c", "dir", "/b", "t"]).current_dir(scratch.path("")).output().unwrap().stdout;
    scratch.phz_reading("pack -T - t a.phz", &list).ok();
    assert_eq!(listed(&scratch, "a.phz"), "été");
}
