//! Listing and printing from a pipe take no temporary file.

use super::with_files;
use crate::data;
use crate::harness::Scratch;

const SECRET: &str = "AGE-SECRET-KEY-1GFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPQ4EGAEX";
const PUBLIC: &str = "age1zvkyg2lqzraa2lnjvqej32nkuu0ues2s82hzrye869xeexvn73equnujwj";

/// The tree `d`, which is too large to be kept in memory, and its archive.
fn with_tree() -> Scratch {
    let s = with_files("d/a d/sub/z");
    s.write("d/big", data::random(6 << 20, 1));
    s.shell("cp d/a d/copy; ln d/sub/z d/link; mkdir d/empty; sarz -1 d").ok();
    s
}

/// Checks that `args` give the same from a pipe, with no room for a copy, as from the file.
#[track_caller]
fn assert_streams(s: &Scratch, file: &str, args: &str) {
    let wanted = s.shell(&format!("sarz {args} < {file}")).ok();
    let piped = s.shell(&format!("cat {file} | TMPDIR=/nonexistent sarz {args}")).ok();
    assert!(!wanted.is_empty() && piped == wanted, "{args} of {file}");
}

#[test]
fn files_are_printed_as_they_pass() {
    let s = with_tree();
    for args in
        ["-xc", "-xc - d/sub/z", "-xc - d/copy d/big", "-dc --path d/link", "-xc --exclude big"]
    {
        assert_streams(&s, "d.sarz", args);
    }
    let packed = s.read("d.sarz");
    s.pipe("-xc - d/none", &packed).ends(1, "no entry matches");
    s.pipe("-xc - d/empty", &packed).ends(1, "regular file");
    s.pipe("-xc", &packed[..packed.len() - 1]).ends(3, "cut short");
}

#[test]
fn listings_keep_none_of_the_data() {
    let s = with_tree();
    s.shell(
        "sarz -1 --member-size 1M d/big -o plain; sarz -1 --long --parity 80% d -o guarded
        (cat plain; head -c 5M /dev/zero; cat plain) > joined
        cp d.sarz updated; rm d/a; echo new > d/new; sarz -u d -o updated",
    )
    .ok();
    for file in ["d.sarz", "plain", "guarded", "joined", "updated"] {
        for args in ["-l", "-lv", "-l --json", "-l --versions", "-l --at 1"] {
            assert_streams(&s, file, args);
        }
    }
    assert_streams(&s, "d.sarz", "-l --path d/sub");
    let packed = s.read("d.sarz");
    for len in [packed.len() - 1, packed.len() / 2, 60] {
        s.pipe("-l", &packed[..len]).ends(3, "cut short");
    }
}

#[test]
fn encrypted_pipes_are_streamed_too() {
    let s = with_tree();
    s.write("key", SECRET);
    s.run(&format!("-1 --recipient {PUBLIC} d")).ok();
    for args in ["-l -i key", "-xc -i key"] {
        assert_streams(&s, "d.sarz.age", args);
    }
}

#[test]
fn a_version_that_comes_without_notice_is_never_missed() {
    let small = with_files("d/a");
    let update = "echo newer > d/a; sarz -u d -o d.sarz";
    let script = format!("sarz d; {update}; cat d.sarz | sarz -xc");
    assert_eq!(small.shell(&script).text(), "newer\n");
    let s = with_tree();
    s.shell(update).ok();
    s.pipe("-xc - d/a", &s.read("d.sarz")).ends(3, "later versions follow");
    assert_eq!(s.pipe("-xc --at -1 - d/a", &s.read("d.sarz")).text(), "newer\n");
}
