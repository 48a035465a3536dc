//! Which files go into a directory archive, and under which names.

use std::io::Read;

use crate::data;
use crate::harness::{Run, Scratch};

#[test]
fn any_spelling_of_a_directory_gives_a_relative_name() {
    let s = Scratch::new();
    s.write("top/dir/f", "x");
    let spellings = [
        ("top", "dir", "dir.sarz"),
        ("top", "dir/", "dir.sarz"),
        ("top", "./dir/.", "dir.sarz"),
        ("top/dir", ".", "dir.sarz"),
        ("top/dir", "../dir", "../dir.sarz"),
        (".", "$PWD/top/dir", "top/dir.sarz"),
    ];
    for (cwd, given, made) in spellings {
        assert_eq!(
            s.shell(&format!("cd {cwd}; sarz {given}; sarz -l {made}; rm {made}")).text(),
            "dir/\ndir/f\n",
            "{given}"
        );
    }
    assert_eq!(s.shell("sarz -ac -C top/dir . | sarz -l").text(), "f\n");
}

#[test]
fn inputs_of_one_name_are_never_merged() {
    let s = Scratch::new();
    ["a/x/1", "b/x/2", "x/3"].iter().for_each(|name| s.write(name, name));
    for inputs in ["a/x b/x a/x/1", "$PWD/a/x $PWD/b/x"] {
        assert_eq!(
            s.shell(&format!("sarz -ac {inputs} | sarz -l")).text(),
            "a/x/\na/x/1\nb/x/\nb/x/2\n"
        );
    }
    assert_eq!(
        s.shell("sarz -c a/x b/x x/3 | sarz -l | xargs").text(),
        "a/x/ a/x/1 b/x/ b/x/2 x/3\n"
    );
    s.shell("cd a; sarz -ac x ../b/x").ends(2, "would overlap");
}

#[test]
fn the_output_is_not_archived() {
    let s = Scratch::new();
    s.write("d/f", "x");
    for script in ["sarz d -o d/out", "sarz -f d -o d/out", "sarz -c d > d/out"] {
        assert_eq!(s.shell(&format!("{script}; sarz -l d/out")).text(), "d/\nd/f\n");
    }
}

#[test]
fn other_names_of_a_replaced_output_are_archived() {
    let s = Scratch::new();
    s.write("d/out", "old");
    assert_eq!(
        s.shell("ln d/out d/other; sarz -f d -o d/out; sarz -dc d/out --path d/other").ok(),
        b"old"
    );
}

#[test]
fn ignore_rules_spare_git_itself_and_other_repositories() {
    let s = Scratch::new();
    ["d/tags", "d/.git/refs/tags/v1", "d/inner/.git/HEAD", "d/inner/tags"]
        .iter()
        .for_each(|name| s.write(name, "x"));
    s.write("d/.gitignore", "tags\nHEAD\n.*\n");
    assert_eq!(
        s.shell("sarz -c --gitignore d | sarz -l | grep -v /$ | xargs").text(),
        "d/.git/refs/tags/v1 d/inner/.git/HEAD d/inner/tags\n"
    );
}

#[test]
fn creation_can_leave_things_out() {
    let s = Scratch::new();
    ["d/keep.c", "d/a.o", "d/target/x", "d/sub/b.o", "d/sub/keep.o", "d/sub/log", "d/log"]
        .iter()
        .for_each(|name| s.write(name, "x"));
    s.write("d/.gitignore", "\u{feff}*.o\r\n/target/\r\n");
    s.write("d/sub/.gitignore", "!keep.o\n");
    s.write("d/.git/info/exclude", "/log\n");
    let files = |flags: &str| {
        s.shell(&format!("sarz -c {flags} | sarz -l | grep -v '/$\\|git' | xargs")).text()
    };
    assert_eq!(files("--gitignore d"), "d/keep.c d/sub/keep.o d/sub/log\n");
    assert_eq!(files("--gitignore d/sub"), "sub/keep.o sub/log\n");
    assert_eq!(files("--exclude '*.o' --exclude target --exclude sub/log d"), "d/keep.c d/log\n");
    s.write("list", "\u{feff}keep.c\r\n\r\nsub/log\r\n");
    assert_eq!(files("-C d --files-from list"), "keep.c sub/log\n");
    assert_eq!(
        files("-0 --files-from <(find d/sub -print0)"),
        "d/sub/b.o d/sub/keep.o d/sub/log\n"
    );
}

#[test]
fn the_same_tree_gives_the_same_bytes() {
    let s = Scratch::new();
    (0..300).for_each(|index| {
        s.write(format!("a/d/{}/{index}", index % 7), data::text(index % 50 * 40, 1))
    });
    (0..300).rev().for_each(|index| {
        s.write(format!("b/d/{}/{index}", index % 7), data::text(index % 50 * 40, 1))
    });
    let packed = |flags: &str| {
        s.shell(&format!("SOURCE_DATE_EPOCH=86400 sarz -c --reproducible --member-size 8K {flags}"))
            .ok()
    };
    assert!(packed("-T1 a/d") == packed("-T7 b/d"));
    let listing = s.pipe("-lv", &packed("a/d")).text();
    assert!(
        listing.lines().all(|line| line.contains(" -/- ") && line.contains("1970-01-02 00:00"))
    );
    s.shell("SOURCE_DATE_EPOCH=soon sarz --reproducible a").ends(2, "SOURCE_DATE_EPOCH");
}

#[test]
fn sockets_are_skipped_with_a_warning() {
    let s = Scratch::new();
    s.write("d/f", "x");
    let _socket = std::os::unix::net::UnixListener::bind(s.path("d/socket")).unwrap();
    s.run("d").ends(0, "d/socket: socket skipped");
    assert_eq!(s.run("-l d.sarz").text(), "d/\nd/f\n");
}

#[test]
fn unreadable_entries_are_named_and_the_rest_is_intact() {
    let s = Scratch::unprivileged();
    s.shell("mkdir -p d/closed; echo a > d/a; echo b > d/secret; chmod 0 d/secret d/closed").ok();
    s.run("--rm d").ends(1, "d/secret: Permission denied").ends(1, "d/closed: Permission denied");
    assert_eq!((s.run("-l d.sarz").text(), s.names("d").len()), ("d/\nd/a\nd/closed/\n".into(), 3));
    s.run("-a -o two.sarz d/a missing").ends(1, "missing: No such file");
    assert_eq!(s.run("-dc two.sarz --path d/a").ok(), b"a\n");
}

#[test]
fn files_that_vanish_or_grow_are_named_and_the_rest_is_intact() {
    let s = Scratch::new();
    s.write("d/a-big", data::random(8 << 20, 1));
    [("grows", "1"), ("stays", "22"), ("twin1", "333"), ("twin2", "333"), ("vanishes", "4444")]
        .iter()
        .for_each(|(name, text)| s.write(format!("d/{name}"), text));
    let mut child = s.command("-1 -T1 --member-size 256K -c d").spawn().unwrap();
    let mut first = [0];
    child.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
    s.shell("echo more >> d/grows; rm d/vanishes; echo new > d/twin1").ok();
    let run = Run(child.wait_with_output().unwrap())
        .ends(1, "d/grows: it changed")
        .ends(1, "d/vanishes: No such file")
        .ends(1, "d/twin1");
    s.pipe("-d -C x", &[&first[..], &run.0.stdout].concat()).ok();
    assert_eq!(s.names("x/d"), ["a-big", "grows", "stays", "twin1", "twin2"]);
    assert!(
        ["a-big", "stays", "twin2"]
            .iter()
            .all(|name| s.read(format!("x/d/{name}")) == s.read(format!("d/{name}")))
    );
}
