//! Files that fail in the middle. No archive may restore made-up bytes with status 0.

use super::names;
use crate::data;
use crate::harness::{Run, Scratch, needs};

/// A tree whose file `t/f` has changed since the one version in `a.sarz`.
fn with_changed_file() -> Scratch {
    let s = Scratch::new();
    s.write("t/f", data::random(3 << 20, 1));
    s.shell("echo before | tee t/e > t/g; sarz -1 -u -o a.sarz t; cp t/f good; echo after | tee t/e > t/g").ok();
    s.write("t/f", data::random(3 << 20, 2));
    s
}

/// Runs sarz on one worker, with this `fault` in each read of `t/f` from the one with this number on.
fn failing(s: &Scratch, fault: &str, from: u32, args: &str) -> Run {
    s.shell(&format!(
        "strace -fo /dev/null -P $PWD/t/f -e inject=pread64:{fault}:when={from}+ sarz -1 -T1 --member-size 1M {args}"
    ))
}

/// An I/O error, and a file that has shrunk.
const FAULTS: [&str; 2] = ["error=EIO", "retval=0"];

#[test]
fn the_last_good_copy_carries_over() {
    needs!("strace", "tracing");
    for (fault, from) in FAULTS.into_iter().flat_map(|fault| [(fault, 2), (fault, 3)]) {
        let s = with_changed_file();
        failing(&s, fault, from, "--base a.sarz t -o b.sarz").ends(1, "t/f");
        failing(&s, fault, from, "-u -o a.sarz t").ends(1, "t/f");
        s.shell(
            "sarz -t a.sarz; sarz -x a.sarz -C x; sarz -x b.sarz --base a.sarz -C y
             for copy in x y; do cmp $copy/t/f good; cmp $copy/t/e t/e; cmp $copy/t/g t/g; done
             sarz -u -o a.sarz t; sarz --diff a.sarz",
        )
        .ok();
    }
}

#[test]
fn a_new_archive_leaves_the_file_out() {
    needs!("strace", "tracing");
    for fault in FAULTS {
        let s = with_changed_file();
        for output in ["-o b.sarz", "-u -o c.sarz", "--format gzip -o d.tgz"] {
            failing(&s, fault, 3, &format!("t {output}")).ends(1, "t/f");
            assert_eq!(names(&s, output.rsplit(' ').next().unwrap()), "t/ t/e t/g");
        }
        assert_eq!(s.names("."), ["a.sarz", "b.sarz", "c.sarz", "d.tgz", "good", "t"]);
    }
}

#[test]
fn an_archive_in_a_pipe_is_left_without_its_end() {
    needs!("strace", "tracing");
    let s = with_changed_file();
    failing(&s, FAULTS[0], 3, "-c t | cat > b.sarz").ends(1, "left without its end");
    s.run("-x b.sarz -C x").ends(3, "cut short");
    s.run("-x --salvage b.sarz -C y").ends(3, "b.sarz");
    assert_eq!(s.read("y/t/g"), b"after\n");
    failing(&s, FAULTS[0], 3, "-c --format gzip t | cat > b.tgz").ends(1, "left without its end");
    s.shell("mkdir z; tar -xzf b.tgz -C z").ends(2, "unexpected end");
}
