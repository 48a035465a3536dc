//! `-r`: each file below a directory on its own.

use std::os::unix::fs::MetadataExt;

use super::with_files;

#[test]
fn each_file_is_compressed_tested_and_restored() {
    let s = with_files("d/a d/.hidden d/sub/b outside/c");
    s.shell("ln -s ../outside d/link; ln -s a d/soft; mkfifo d/fifo; sarz -r --rm d; sarz -tr d")
        .ok();
    assert_eq!(s.files("d"), ".hidden.sarz a.sarz fifo link soft sub/b.sarz");
    s.shell("echo plain > d/notes; sarz -tr d; sarz -dr --rm d").ok();
    assert_eq!(s.files("d"), ".hidden a fifo link notes soft sub/b");
    assert_eq!((s.text("d/sub/b"), s.files("outside")), ("d/sub/b".into(), "c".into()));
}

#[test]
fn what_is_done_is_passed_over() {
    let s = with_files("d/a d/b");
    s.run("-r d").ok();
    let inodes = || ["d/a", "d/a.sarz"].map(|name| s.meta(name).ino());
    let before = inodes();
    s.shell("echo new > d/c; sarz -r d; sarz -dr d").ok();
    assert_eq!((s.files("d"), inodes()), ("a a.sarz b b.sarz c c.sarz".into(), before));
    s.shell("echo edited > d/b; touch -d @5 d/b; sarz -r d").ends(1, "d/b.sarz: already exists");
    s.run("-dr d").ends(1, "d/b: already exists");
    assert_eq!(s.shell("sarz -rf d; sarz -dc d/b.sarz").text(), "edited\n");
}

#[test]
fn rm_does_not_trust_an_output_that_only_looks_done() {
    let s = with_files("d/a");
    s.shell("echo other | sarz > d/a.sarz; touch -r d/a d/a.sarz").ok();
    for args in ["-r --rm d", "-dr --rm d"] {
        s.run(args);
        assert_eq!(s.files("d"), "a a.sarz", "{args}");
    }
}

#[test]
fn one_bad_file_does_not_stop_the_rest() {
    let s = with_files("d/a d/z");
    s.shell("sarz -r --rm d; head -c -9 d/a.sarz > d/m.sarz").ok();
    s.run("-tr d").ends(3, "d/m.sarz");
    s.run("-dr --rm d").ends(3, "d/m.sarz");
    assert_eq!(s.files("d"), "a m.sarz z");
}

#[test]
fn formats_suffixes_exclusions_and_plain_files_apply() {
    let s = with_files("d/a d/b.o d/skip/c f");
    s.shell("for run in 1 2; do sarz -r --format gzip --exclude '*.o' --exclude d/skip d f; done")
        .ok();
    assert_eq!(s.files("."), "d/a d/a.gz d/b.o d/skip/c f f.gz");
    s.shell("rm d/a; sarz -dr --rm d; for run in 1 2; do sarz -r -S .z d/skip; done").ok();
    assert_eq!(s.files("d"), "a b.o skip/c skip/c.z");
    s.run("-r d -o out").ends(2, "");
    s.run("-tr f").ends(3, "not a sarz file");
}
