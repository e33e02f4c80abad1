//! What the everyday jobs tell a user who has gone wrong, and what they leave unsaid.

use crate::support::*;

#[test]
fn a_flag_of_tar_or_zip_is_answered_for_the_command_that_it_was_given_to() {
    let scratch = Scratch::new();
    for (typed, words) in [
        ("pack --null t a.phz", "phz does that unasked"),
        ("pack --sort name t a.phz", "phz does that unasked"),
        ("unpack --numeric-owner a.phz", "phz does that unasked"),
        ("pack t a.phz -x '*.o'", "use --exclude"),
        ("unpack --overwrite a.phz", "--force replaces what exists"),
        ("pack --xz t a.phz", "`phz convert` writes other formats"),
        ("x --bzip2 a.phz", "an archive says how it is compressed"),
        ("pack --xz x a.phz", "phz pack has no --xz"),
        ("pack -0 . a.phz", "for a phz archive without compression"),
    ] {
        scratch.sh(&format!("phz {typed}")).exits(2).says(words);
    }
}

#[test]
fn tars_letters_for_comparing_updating_and_lists_become_commands() {
    let scratch = Scratch::new();
    for (typed, command) in [
        ("-df a.phz -C t", "phz diff a.phz t"),
        ("-uf a.phz t", "phz update --keep-root t a.phz"),
        ("-cf a.phz -T list -X patterns", "phz pack -T list -X patterns a.phz"),
    ] {
        scratch.sh(&format!("phz {typed}")).exits(2).says(&format!("`{command}`"));
    }
}

#[test]
fn a_source_inside_another_is_no_warning_without_recursion() {
    let scratch = Scratch::new();
    scratch.files("t/deep/a");
    scratch.sh("phz pack -o a.phz t t/deep/a").ok().says("also lies inside another");
    scratch.sh("phz pack --no-recursion -o b.phz t t/deep/a").ok().has_no_warning();
}

#[test]
fn a_collision_by_way_of_a_kept_link_is_not_blamed_on_the_file_system() {
    let scratch = Scratch::new();
    scratch.files("t/a t/here/a");
    let unpack =
        "phz pack t a.phz; mkdir out; ln -s . out/here; phz unpack --keep-directory-symlink a.phz out";
    scratch.sh(unpack).exits(1).says("leads to the same place").says("a directory of its own");
}
