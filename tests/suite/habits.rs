//! The table in `docs/from-tar-and-zip.md`: the commands of each row give the same files.

use crate::support::*;

const PAGE: &str = include_str!("../../docs/from-tar-and-zip.md");

const SET_UP: &str =
    "mkdir -p dir/src out; echo read > dir/README; echo code > dir/src/a.c; echo built > dir/src/a.o
    ln -s README dir/link; echo '*.o' > dir/.gitignore; printf 'dir/src\\ndir/src/a.c\\n' > list
    tar -cf a.tar dir; zip -qry a.zip dir; phz pack -q --keep-root dir a.phz; git init -q --template= dir";

/// Unpacks any new archive, and prints each file and link in `out`.
const RESULT: &str = "for new in new.*; do
    case $new in *.phz) phz unpack -q $new out;; *.zip) unzip -q $new -d out;; *.t*) tar -xf $new -C out;; esac; done
    cd out; find . -type l -printf '%p -> %l\\n' -o -type f -exec cksum {} +";

fn outcome(command: &str) -> Vec<String> {
    let scratch = Scratch::new();
    scratch.sh(SET_UP).ok();
    // The zip program tells of its progress on standard output.
    let printed = scratch.sh(command).ok().text().to_owned() + scratch.sh(RESULT).ok().text();
    let mut lines: Vec<_> = printed.lines().filter(|line| !line.contains(": ")).map(String::from).collect();
    lines.retain(|line| !line.starts_with("finishing deferred") && !line.starts_with("  "));
    lines.sort();
    lines
}

#[test]
fn the_commands_of_each_row_agree() {
    if !["tar", "bsdtar", "zip", "unzip", "git"].into_iter().all(has_program) {
        return;
    }
    let rows: Vec<_> = PAGE.lines().filter(|line| line.starts_with("| ") && line.contains("`phz ")).collect();
    assert!(rows.len() > 20);
    for row in rows {
        let cells = row.split(" | ").skip(1).filter_map(|cell| cell.split('`').nth(1));
        let mut commands: Vec<_> = cells.map(|command| command.replace("\\|", "|")).collect();
        let own = outcome(&commands.pop().unwrap());
        assert!(!commands.is_empty() && own.is_empty() == row.starts_with("| Check"), "{row}");
        for peer in commands {
            assert_eq!(own, outcome(&peer), "{peer}");
        }
    }
}
