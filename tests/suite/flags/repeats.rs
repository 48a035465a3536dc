//! Flags that are given more than once.

use super::with_files;
use crate::harness::{SMALL_PARTS, with_file};

#[test]
fn each_directory_applies_to_the_archived_paths_after_it() {
    let s = with_files("top prod/config dev/config dev/README dev/sub/notes");
    s.write("list", "notes");
    let paths = "top -C prod config -C ../dev README -C sub --files-from list";
    for make in ["-a", "-u", "--base first.sarz"] {
        s.shell(&format!("rm -f o; sarz -f top -a -o first.sarz; sarz {make} -o o {paths}")).ok();
        let base = if make.starts_with("--base") { make } else { "" };
        for path in ["top", "prod/config", "dev/README", "dev/sub/notes"] {
            let name = path.rsplit('/').next().unwrap();
            assert_eq!(s.run(&format!("-xc o {base} {name}")).text(), path, "{make}");
        }
    }
}

#[test]
fn each_directory_applies_to_the_single_files_after_it() {
    let s = with_files("f a/f a/b/f");
    assert_eq!(s.shell("sarz -c f -C a f -C b f | sarz -d").text(), "fa/fa/b/f");
    assert_eq!(s.shell("sarz -c f -C a b/f | sarz -d").text(), "a/fa/b/f");
    s.shell("sarz -C a f -C b f; test -f a/f.sarz -a -f a/b/f.sarz -a ! -e f.sarz").ok();
    s.run("-a -o o -C a f -C b").ends(2, "no path after it");
}

#[test]
fn extraction_has_one_directory() {
    let s = with_files("d/a d/b");
    s.shell("sarz d; sarz -x d.sarz -C x -C y; diff -r d x/y/d").ok();
    s.run("-x d.sarz -C p d/a -C q d/b").ends(2, "-C cannot change between paths");
    s.run("-d -C p d.sarz -C q d.sarz").ends(2, "-C cannot change between paths");
    assert_eq!(s.names(""), ["d", "d.sarz", "x"]);
}

#[test]
fn every_list_of_paths_is_archived() {
    let s = with_files("a b");
    assert_eq!(s.shell("sarz -c --files-from a --files-from b | sarz -l").text(), "a\nb\n");
}

#[test]
fn a_file_that_a_later_one_replaces_gets_a_warning() {
    let s = with_files("f p");
    s.run("f -o a -o b").ends(0, "-o is given more than once");
    s.run("f -o c -o c -S .a -S .b -q").ok();
    s.run("-t b --passphrase-file f --passphrase-file p").ends(0, "more than once");
    assert_eq!(s.names(""), ["b", "c", "f", "p"]);
}

#[test]
fn ranges_follow_each_other_in_the_order_given() {
    let (s, data) = with_file(200_000);
    s.run(&format!("-1 {SMALL_PARTS} f")).ok();
    for (flags, ranges) in [
        (
            "--range 5+10 --range 70000-90000 --range 199990-",
            [5..15, 70_000..90_000, 199_990..200_000],
        ),
        ("--range 100000+9 --range 0+20 --range 10+20", [100_000..100_009, 0..20, 10..30]),
        ("--range 7+0 --range 199999+5 --range 3+1", [7..7, 199_999..200_000, 3..4]),
    ] {
        let wanted = ranges.map(|range| &data[range]).concat();
        for script in [
            "sarz -dc f.sarz FLAGS",
            "cat f.sarz | sarz -d FLAGS",
            "sarz -c f FLAGS | sarz -d",
            "sarz FLAGS < <(cat f) | sarz -d",
            "sarz -c --format gzip f FLAGS | gzip -d",
        ] {
            assert!(s.shell(&script.replace("FLAGS", flags)).ok() == wanted, "{script} {flags}");
        }
        assert_eq!(s.run(&format!("--analyze --json f {flags}")).json()["size"], wanted.len());
    }
    assert!(s.run("-dc f.sarz --range -1 --range 0+1").ok() == [data[199_999], data[0]]);
    for args in ["-dc f.sarz", "-c f"] {
        let run = s.run(&format!("{args} --range 0+1 --range 1M+1")).ends(1, "past the end");
        assert!(run.0.stdout.is_empty());
    }
    s.pipe("--range 0+1 --range 1M+1", &data).ends(1, "past the end");
    s.run("-dc f.sarz --range 0+1K --range 0+1K --max-output 1K").ends(1, "limit");
}

#[test]
fn chunks_follow_each_other_in_the_order_given() {
    let (s, data) = with_file(100_000);
    s.run(&format!("-1 {SMALL_PARTS} f")).ok();
    let wanted = [&data[32 << 10..48 << 10], &data[..16 << 10]].concat();
    assert!(s.run("-dc f.sarz --chunk 2 --chunk 0").ok() == wanted);
    assert!(s.pipe("-d --chunk 2 --chunk 0", &s.read("f.sarz")).ok() == wanted);
    assert!(s.run("-dc f.sarz --chunk 0 --chunk 99").ends(1, "no chunk 99").0.stdout.is_empty());
}
