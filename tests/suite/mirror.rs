//! `compress` and `decompress`.

use crate::support::*;

#[test]
fn a_directory_goes_there_and_back() {
    let scratch = Scratch::unprivileged();
    odd_tree(&scratch, "t");
    // Each name of a file is compressed on its own, and the longest name has no room for `.phz`.
    scratch.sh("cd t; rm z-link many/link a/long dangling-too names/nnn*").ok();
    let before = scratch.snapshot("t");
    for method in METHODS {
        scratch
            .sh(&format!(
                "phz compress -j3 --method {method} t z-{method}; phz decompress -j3 z-{method} {method}"
            ))
            .ok();
        assert_same(&before, &scratch.snapshot(method));
    }
    assert_same(&before, &scratch.snapshot("t"));
    assert_eq!(
        scratch.sh("phz list z-rle/a/b.phz; phz verify z-rle/long.phz; stat -c %a z-rle/a.b.phz").ok().text(),
        "b\n600\n"
    );
    scratch.sh("phz compress t/long - | cmp - z-huffman/long.phz").ok();
    scratch.sh("phz compress t z-rle").exits(1).says("already exists");
    scratch.sh("phz compress -f t z-rle; phz compress --skip-existing t z-rle; diff -r --no-dereference -x fifo z-rle z-huffman").ok();
}

#[test]
fn one_file_and_a_filter() {
    let scratch = Scratch::new();
    scratch.write("d/f", text(2_500_000, 0));
    scratch.sh("chmod 600 d/f; touch -d @1234.5 d/f; phz compress d/f; mv d/f original; phz decompress d/f.phz; cmp d/f original").ok();
    assert_eq!(scratch.sh("stat -c '%a %.1Y' d/f; stat -c %a d/f.phz").text(), "600 1234.5\n600\n");
    scratch.sh("phz decompress d/f.phz").exits(1).says("d/f: already exists");
    scratch.sh("mkdir e; phz compress d/f e; phz decompress e/f.phz e; cmp e/f d/f").ok();
    scratch.sh("phz compress -f d/f d/f").exits(2);
    for len in [0, 1, 1 << 20, 2_500_000] {
        assert_eq!(
            scratch
                .sh(&format!(
                    "head -c {len} d/f | phz compress - | phz decompress - | cmp - <(head -c {len} d/f)"
                ))
                .ok()
                .err,
            ""
        );
    }
    scratch.sh("phz pack d two.phz; phz decompress two.phz").exits(1).says("phz unpack");
    scratch.sh("head -c -5 d/f.phz > cut.phz; phz decompress cut.phz").exits(3);
    assert!(!scratch.path("two").exists() && !scratch.path("cut").exists());
}

#[test]
fn one_bad_file_does_not_stop_the_rest() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir t; cd t; for name in a b c d; do seq 1000 > $name; done; seq 400000 > long; chmod 0 b long").ok();
    scratch.sh("phz compress t z").exits(4).says("t/b: cannot read").says("t/long: cannot read");
    assert_eq!(scratch.names("z"), ["a.phz", "c.phz", "d.phz"]);
    scratch.damage("z/c.phz", scratch.block_offset("z/c.phz", "c", 0));
    scratch
        .sh("echo > z/notes; echo > z/fake.phz; phz decompress z back")
        .exits(3)
        .says("c: damaged")
        .says("z/notes: its name is not")
        .says("z/fake.phz: not a phz");
    assert_eq!(scratch.names("back"), ["a", "d"]);
}

#[test]
fn an_output_inside_the_input_does_not_feed_on_itself() {
    let scratch = Scratch::new();
    (0..600).for_each(|nth| scratch.write(format!("t/a/{nth}"), "x"));
    scratch.sh("phz compress t t/z; phz compress -f t t/z; phz decompress t/z t/z/zz").ok();
    assert_eq!(
        (scratch.names("t/z"), scratch.names("t/z/zz")),
        (vec!["a".into(), "zz".into()], vec!["a".into()])
    );
    scratch.sh("phz compress t t/.").exits(2);
}
