//! Any real tree comes back whole, and the same tree gives the same bytes.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;

use crate::support::*;

#[test]
fn every_method_brings_the_tree_back_for_root_and_for_a_user() {
    for scratch in [Scratch::new(), Scratch::unprivileged()] {
        odd_tree(&scratch, "t");
        for method in METHODS {
            scratch.sh(&format!("phz pack --method {method} t {method}.phz; phz verify {method}.phz; umask 077; phz unpack {method}.phz")).ok();
            scratch.assert_same("t", method);
            for sparse in ["sparse", "hole"] {
                let blocks = |tree| scratch.path(tree).join(sparse).metadata().unwrap().blocks();
                assert!(blocks(*method) <= blocks("t") + 64, "{sparse} lost its holes");
            }
        }
        scratch.sh("phz unpack --force huffman.phz; phz unpack --skip-existing huffman.phz").ok();
        scratch.assert_same("t", "huffman");
    }
}

#[test]
fn threads_kernels_pipes_and_copies_give_one_archive() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    // The copy has other inodes and, in most file systems, another directory order.
    scratch.sh("cp -a t copy; cp -al t more-links").ok();
    for method in METHODS {
        let expected = scratch.sh(&format!("phz pack -j1 --method {method} t -")).ok().out;
        let kernels =
            phz::internals::Kernel::available().map(|(name, _)| format!("PHZ_KERNEL={name} phz pack t -"));
        let others = [
            "phz pack -j2 t -",
            "phz pack -j7 t/ -",
            "phz pack copy -",
            "p() { phz pack -f t a.phz $@; cat a.phz; }; p",
        ];
        for command in kernels.chain(others.map(String::from)) {
            assert!(
                scratch.sh(&format!("{command} --method {method}")).ok().out == expected,
                "{command}, {method}"
            );
        }
    }
}

#[test]
fn any_entry_can_be_extracted_alone() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("phz pack t a.phz").ok();
    let tree = scratch.snapshot("t");
    let without_links = |line: &str| line.split(" = ").next().unwrap().to_owned();
    for (nth, (path, line)) in
        tree.iter().filter(|(path, _)| !path.starts_with("many") || path.ends_with("link")).enumerate()
    {
        for (source, out) in [("a.phz", format!("file{nth}")), ("-", format!("pipe{nth}"))] {
            let mut command = scratch.command("phz");
            command
                .args(["extract", "-C", &out, source, "--"])
                .arg(path)
                .stdin(std::fs::File::open(scratch.path("a.phz")).unwrap());
            Ran::of(command.output().unwrap()).ok();
            let got = scratch.snapshot(&out);
            assert_eq!(without_links(&got[path]), without_links(line), "{path:?} from {source}");
            assert!(got.keys().all(|other| other.starts_with(path) || path.starts_with(other)), "{path:?}");
        }
    }
    scratch.sh("phz extract -C pair a.phz z-link many/link; test pair/z-link -ef pair/many/link; phz cat a.phz z-link | cmp - t/a/b").ok();
}

#[test]
fn odd_names_are_literal_escaped_and_lossless() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("phz pack t/names a.phz").ok();
    let mut names = ODD_NAMES.to_vec();
    names.sort_unstable();
    assert_eq!(scratch.sh("phz list -0 a.phz").ok().out, [names.join(&0), vec![0]].concat());

    let listed = scratch.sh("phz list a.phz").ok();
    assert_eq!(
        listed.text().lines().take(7).collect::<Vec<_>>(),
        [r"\x1b[31mred", " space ", "*[a]?", "-rf", r"back\\slash", "cafe\u{301}", "caf\u{e9}"]
    );
    assert!(listed.text().contains("caf\\xe9\nnew\\nline\n"));

    for (line, name) in scratch.sh("phz list --json a.phz").ok().text().lines().zip(&names) {
        let entry: serde_json::Value = serde_json::from_str(line).unwrap();
        let hex: String = name.iter().map(|byte| format!("{byte:02x}")).collect();
        assert!(entry["path"].as_str().unwrap().as_bytes() == *name || entry["path_hex"] == hex);
        let name = OsStr::from_bytes(name);
        assert_eq!(
            scratch.phz(&["cat".as_ref(), "a.phz".as_ref(), "--".as_ref(), name]).ok().out,
            scratch.read(scratch.path("t/names").join(name))
        );
        scratch.phz(&["inspect".as_ref(), "a.phz".as_ref(), "--".as_ref(), name]).ok();
    }
    assert_eq!(scratch.sh(r"phz list --glob a.phz $'caf\xe9*' 'n?w*'").ok().text(), "caf\\xe9\nnew\\nline\n");
}

#[test]
fn a_tree_deeper_than_path_max_works_with_few_descriptors() {
    let scratch = Scratch::new();
    let step = "directory/".repeat(100);
    let descend = format!("for i in 1 2 3 4 5 6 7 8; do $make {step}; cd -P {step}; done");
    scratch.sh(&format!("mkdir t; cd t; make='mkdir -p'; {descend}; echo deep > file; ln file link; mkdir ../../side; echo up > ../../side/file")).ok();
    scratch
        .sh("ulimit -n 32; phz pack -j64 t a.phz; phz unpack -j64 a.phz out; phz unpack - piped < a.phz")
        .ok();
    for tree in ["out", "piped"] {
        assert_eq!(
            scratch
                .sh(&format!("cd {tree}; make=:; {descend}; test file -ef link; cat file ../../side/file"))
                .ok()
                .text(),
            "deep\nup\n"
        );
        scratch.sh(&format!("phz pack {tree} - | cmp - a.phz")).ok();
    }
}

#[test]
fn a_terabyte_of_holes_is_neither_read_nor_written() {
    let scratch = Scratch::new();
    scratch.sh("mkdir t; truncate -s 1T t/huge; echo end >> t/huge; ulimit -t 20; phz pack t a.phz; phz verify a.phz; phz unpack a.phz").ok();
    assert!(scratch.read("a.phz").len() < 1000);
    assert_eq!(
        scratch.sh("tail -c 5 a/huge; phz cat a.phz huge --offset 1099511627775").ok().text(),
        "\0end\n\0end\n"
    );
}

#[test]
fn owners_devices_and_set_id_bits_need_same_owner() {
    if !is_root() {
        return not_tested("it needs root");
    }
    let scratch = Scratch::new();
    scratch.sh("mkdir t; cd t; echo x > tool; mkdir shared; ln -s tool link; chown -h 1234:5678 *; chmod 6755 tool; chmod 2775 shared; mknod null c 1 3").ok();
    let trusted =
        rustix::fs::setxattr(scratch.path("t/tool"), "trusted.x", b"1", rustix::fs::XattrFlags::empty())
            .is_ok();
    scratch.sh("phz pack t a.phz; phz unpack --same-owner a.phz same").ok();
    scratch.assert_same("t", "same");
    assert_eq!(scratch.sh("stat -c %u:%g same/tool same/link same/shared").text(), "1234:5678\n".repeat(3));

    scratch.sh("phz unpack a.phz plain").exits(4).says("null: is a device");
    assert_eq!(scratch.sh("cd plain; stat -c '%n %a %u' *").text(), "link 777 0\nshared 775 0\ntool 755 0\n");
    assert!(
        !trusted || rustix::fs::getxattr(scratch.path("plain/tool"), "trusted.x", &mut [0u8; 8]).is_err()
    );

    let user = Scratch::unprivileged();
    user.write("a.phz", scratch.read("a.phz"));
    user.sh("phz extract --same-owner a.phz tool")
        .ok()
        .says("warning: tool: cannot set the owner to 1234:5678");
    assert_eq!(user.sh("stat -c %a tool; cat tool").text(), "755\nx\n");
}

#[test]
fn sources_and_paths_mean_what_the_user_meant() {
    let scratch = Scratch::new();
    for file in ["p/a/b", "p/a/c.o", "p/build/x", "p/src/build", "q/b", "f"] {
        scratch.write(file, file);
    }
    let listed =
        |arguments: &str| scratch.sh(&format!("{arguments} - | phz list -")).ok().text().replace('\n', " ");
    assert_eq!(listed("phz pack q/"), "b ");
    assert_eq!(listed("phz pack --keep-root ./q//"), "q/ q/b ");
    assert_eq!(listed("cd q; phz pack --keep-root ."), "q/ q/b ");
    assert_eq!(listed("phz pack q f p/a/b"), "b f q/ q/b ");
    assert_eq!(listed("ln -s q link; phz pack link"), "b ");
    assert_eq!(listed("phz pack p --exclude '*.o' --exclude build/"), "a/ a/b src/ src/build ");
    assert_eq!(listed("phz pack p --exclude ./a --exclude src/build"), "build/ build/x src/ ");
    assert_eq!(
        listed(r"printf '\xef\xbb\xbf./p/a/b\r\n\r\nq\r\nq/b\r\n' | phz pack --files-from -"),
        "p/ p/a/ p/a/b q/ q/b "
    );
    assert_eq!(
        listed(r#"printf 'a/b\0%s/p/src\0' "$(pwd -P)" | phz pack --files-from - p"#),
        "a/ a/b src/ src/build "
    );
    scratch.sh("phz pack p --exclude p/build /dev/null").ok().says("p/build: this exclusion matched nothing");
    scratch.sh("phz pack p --exclude '' /dev/null").exits(2).says("names nothing");
    scratch
        .sh("printf 'link\nlink/b' | phz pack --files-from - /dev/null")
        .exits(2)
        .says("under a symbolic link");
    scratch.sh("printf '.\n/dev/null' | phz pack --files-from - /dev/null").exits(2).says("lies outside");
    scratch.sh("phz pack p --exclude '!a' /dev/null").exits(2).says("cannot be negated");
    assert_eq!(scratch.sh("echo piped | phz pack /dev/stdin - | phz cat - stdin").ok().text(), "piped\n");
    scratch.sh("echo gone | phz pack --files-from - /dev/null").exits(4).says("gone: cannot read");
    assert_eq!(
        scratch.sh("phz pack p a.phz; phz cat a.phz ./a//b; phz list a.phz /src/").ok().text(),
        "p/a/bsrc/\nsrc/build\n"
    );
}

#[test]
fn times_can_be_fixed_or_capped() {
    let scratch = Scratch::new();
    scratch.sh("mkdir t; touch -d @100 t/old; touch -d @900.5 t/new").ok();
    let times = |command: &str| {
        scratch
            .sh(&format!("rm -rf o; {command} t - | phz unpack - o; stat -c %.1Y o/old o/new"))
            .ok()
            .text()
            .replace('\n', " ")
    };
    assert_eq!(times("SOURCE_DATE_EPOCH=500 phz pack"), "100.0 500.0 ");
    assert_eq!(times("SOURCE_DATE_EPOCH=500 phz pack --mtime 1970-01-02"), "86400.0 86400.0 ");
    scratch.sh("SOURCE_DATE_EPOCH=soon phz pack t a.phz").exits(2);
}
