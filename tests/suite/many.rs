//! Trees large enough that walking them, and making their directories, is spread over many tasks.

use phz::{Archive, EntryKind, EntryPath, Metadata, Method, Writer};

use crate::support::*;

#[test]
fn any_number_of_threads_walks_in_the_order_of_the_index() {
    let scratch = Scratch::new();
    wide_tree(&scratch, "t");
    scratch.sh("phz pack -j1 t a.phz; for j in '' -j2 -j9; do phz pack $j t - | cmp - a.phz; done").ok();
    scratch.sh("phz verify a.phz; phz unpack -j9 a.phz out").ok();
    scratch.assert_same("t", "out");
    // The frames are in that order too, but for the links, which come just before their files.
    let found = scratch.sh("cd t; find . -mindepth 1 -printf '%P\\n'").ok();
    let mut expected: Vec<_> = found.text().lines().map(|line| EntryPath::new(line).unwrap()).collect();
    expected.sort();
    let mut expected: Vec<_> = expected.iter().map(ToString::to_string).collect();
    for (link, file) in [("flat/7", "bush/0/link"), ("flat/link", "chain/a")] {
        expected.retain(|path| path != link);
        expected.insert(expected.iter().position(|path| path == file).unwrap(), link.into());
    }
    let told = scratch.sh("phz pack -qv -j9 t - 2>&1 > /dev/null").ok();
    assert_eq!(told.text().lines().take(expected.len()).collect::<Vec<_>>(), expected);
}

#[test]
fn exclusions_are_judged_by_the_whole_walk() {
    let scratch = Scratch::new();
    wide_tree(&scratch, "t");
    for threads in [1, 9] {
        let flags = format!("-f -j{threads} --exclude '*.O' --exclude flat/999 --exclude bush/1");
        let ran = scratch.sh(&format!("phz pack {flags} t a.phz")).ok().says("bush/0/0/0.o nearly matches");
        assert_eq!(ran.err.matches("matched nothing").count(), 1, "{}", ran.err);
        let archive = Archive::open(scratch.path("a.phz")).unwrap();
        let is_there =
            ["flat/999", "flat/998", "bush/1", "bush/2"].map(|path| archive.entry(path).unwrap().is_some());
        assert_eq!(is_there, [false, true, false, true]);
    }
}

#[test]
fn closed_directories_are_filled_first_and_closed_deepest_first() {
    let (scratch, mut writer) = (Scratch::unprivileged(), Writer::new(Vec::new(), Method::Store).unwrap());
    let tops = (0..4).map(|top| format!("{top}"));
    let paths: Vec<_> = tops
        .flat_map(|top| {
            (0..200).flat_map(move |nth| [format!("{top}/{nth:03}"), format!("{top}/{nth:03}/in")])
        })
        .collect();
    for path in ["0", "1", "2", "3"].into_iter().chain(paths.iter().map(String::as_str)) {
        writer.add(EntryPath::new(path).unwrap(), EntryKind::Directory, Metadata::new(0)).unwrap();
    }
    scratch.write("a.phz", writer.finish().unwrap());
    scratch.sh("phz unpack -j9 a.phz out").ok().has_no_warning();
    // Each is shown before it is opened for `find` to enter.
    let shown = scratch.sh("find out -mindepth 1 -printf '%m %Ts\\n' -exec chmod 700 {} ';'").ok();
    assert_eq!(shown.text(), "0 0\n".repeat(4 + paths.len()));
}

#[test]
fn a_link_in_the_place_of_any_directory_is_not_followed() {
    let scratch = Scratch::new();
    wide_tree(&scratch, "t");
    scratch.sh("phz pack t a.phz; mkdir outside").ok();
    for (nth, place) in ["bush", "bush/1", "bush/2/77", "chain/m/m", "bush.empty"].into_iter().enumerate() {
        let out = scratch.path(format!("{nth}/{place}"));
        std::fs::create_dir_all(out.parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(scratch.path("outside"), &out).unwrap();
        let ran = scratch.sh(&format!("phz unpack -j9 a.phz {nth}")).exits(1);
        ran.says(&format!("{nth}/{place}: already exists and is not a directory")).says("1 error;");
        assert!(scratch.names("outside").is_empty(), "{place}");
    }
}

#[test]
fn threads_are_added_for_slow_storage_unless_their_number_is_given() {
    if !has_program("strace") {
        return;
    }
    let scratch = Scratch::new();
    (0..1200).for_each(|nth| scratch.write(format!("t/{nth}"), vec![0; 32 << 10]));
    let threads_started = |flags: &str| {
        let slowly = "strace -qq -f --seccomp-bpf -o trace -e trace=pread64,clone,clone3 -e inject=pread64:delay_exit=500";
        let one_core = "taskset -c $(taskset -cp $$ | grep -o '[0-9]*$')";
        let ran = scratch.sh(&format!("{one_core} {slowly} phz pack -f {flags} t a.phz; cat trace")).ok();
        ran.text().lines().filter(|line| line.contains("CLONE_THREAD")).count()
    };
    assert_eq!(threads_started("-j2"), 1);
    let expected = scratch.read("a.phz");
    assert!(threads_started("") > 0 && scratch.read("a.phz") == expected);
}

#[test]
fn a_name_that_goes_to_another_file_takes_no_links_with_it() {
    struct Relinker<'a>(&'a Scratch);
    impl phz::Observer for Relinker<'_> {
        fn entry(&self, path: &EntryPath) {
            if path.as_bytes() == b"bush" {
                self.0.sh("ln -f other t/z/a").ok();
            }
        }
    }
    // The links in the bush have the whole tree walked on the side, long before the main walk gets to `z`.
    let scratch = Scratch::new();
    wide_tree(&scratch, "t");
    scratch.sh("mkdir t/z; echo old > t/z/a; ln t/z/a t/z/b; echo newer > other").ok();
    let (sources, output) =
        (phz::Sources::contents_of(scratch.path("t")), phz::Output::file(scratch.path("a.phz")));
    phz::Job::new()
        .threads(1)
        .observer(&Relinker(&scratch))
        .pack(&sources, output, &Default::default())
        .unwrap();
    assert_eq!(scratch.sh("phz cat a.phz z/a; phz cat a.phz z/b").ok().text(), "newer\nold\n");
}
