//! Tars that are cut, damaged or made to reach outside the destination.

use std::os::unix::fs::MetadataExt;

use super::{header, member, pax, tar_of, with_files};
use crate::data;
use crate::harness::Scratch;

#[test]
fn nothing_outside_the_destination_is_touched() {
    let s = with_files("outside/victim");
    let (before, victim) = (s.tree("outside"), s.path("outside/victim").display().to_string());
    let (evil, out) = (|name| member('0', name, "evil"), || member('2', "l", "../outside"));
    let cases = [
        (vec![evil("../outside/victim")], 1),
        (vec![evil("a/../../outside/new")], 1),
        (vec![pax('x', &[("path", "../outside/victim")]), evil("harmless")], 1),
        (vec![member('L', "././@LongLink", "../outside/victim\0"), evil("harmless")], 1),
        (vec![pax('x', &[("path", &victim)]), evil("absolute")], 0),
        (vec![member('5', "../outside/", "")], 1),
        (vec![out(), evil("l/victim")], 1),
        (vec![out(), member('5', "l/", ""), evil("l/victim")], 0),
        (vec![member('2', "l", "../outside/victim"), evil("l")], 0),
        (vec![member('5', "l/", ""), out(), evil("l/victim")], 1),
        (vec![member('1', "h", "../outside/victim"), evil("h")], 1),
        (vec![pax('x', &[("linkpath", &victim)]), member('1', "h", "x")], 1),
        (vec![out(), member('1', "h", "l/victim")], 1),
        (vec![member('2', "l", "../outside/victim"), member('1', "h", "l"), evil("h")], 0),
    ];
    for (number, (mut members, status)) in cases.into_iter().enumerate() {
        members.push(member('0', "fine", "fine"));
        s.write("t", tar_of(&members));
        for flags in ["", "--force", "--force --keep-directory-symlink"] {
            let run = s.shell(&format!("rm -rf x; sarz -x t -C x {flags}"));
            assert_eq!(
                run.0.status.code(),
                Some(status),
                "case {number} {flags}: {}",
                run.stderr()
            );
            assert_eq!(
                (s.tree("outside"), s.text("x/fine")),
                (before.clone(), "fine".into()),
                "case {number}"
            );
        }
        s.shell("rm -rf x; sarz -c --from-tar t | sarz -df -C x");
        assert_eq!(
            (s.tree("outside"), s.text("x/fine")),
            (before.clone(), "fine".into()),
            "case {number}"
        );
    }
}

#[test]
fn leading_slashes_and_dots_are_dropped() {
    let (s, names) = (Scratch::new(), ["/a", "./b", "//c/.//d"]);
    s.pipe("-x -C x", &tar_of(&names.map(|name| member('0', name, "x")))).ends(0, "");
    assert_eq!(s.files("x"), "a b c/d");
}

#[test]
fn a_tar_cannot_link_to_or_open_up_what_was_there() {
    let s = with_files("x/secret");
    s.shell("chmod 700 x; chmod 600 x/secret").ok();
    s.pipe("-x -C x", &tar_of(&[member('5', "./", ""), member('1', "h", "secret")]))
        .ends(1, "secret");
    s.pipe("-x -C x", &tar_of(&[member('0', "secret", "new"), member('1', "h", "secret")]))
        .ends(1, "exists");
    assert_eq!(
        (s.mode("x"), s.meta("x/secret").nlink(), s.text("x/secret")),
        (0o700, 1, "x/secret".into())
    );
}

#[test]
fn a_cut_tar_is_damaged_and_leaves_no_partial_file() {
    let (s, big) = (Scratch::new(), data::random(5000, 1));
    let whole =
        tar_of(&[member('0', "a", "a"), pax('x', &[("path", "b")]), member('0', "short", &big)]);
    for len in [100, 512, 1024 + 100, 1536, 2048, 2560, 4096, 7559] {
        s.write("t", &whole[..len]);
        for script in
            ["sarz -x t -C x", "gzip -c t | sarz -x -C x", "sarz -lx t", "sarz --from-tar t -o out"]
        {
            let run = s.shell(&format!("rm -rf x; {script}"));
            assert_eq!(run.0.status.code(), Some(3), "{len}, {script}: {}", run.stderr());
            assert!(
                !s.has("x/b")
                    && !s.has("out")
                    && s.has("x/a") == (len > 1024 && script.contains("-C x"))
            );
        }
    }
    s.write("t", &whole[..1024]);
    s.run("-x --rm t -C y").ends(3, "cut short");
    assert!(s.has("t"));
}

#[test]
fn damage_to_a_tar_or_its_wrapping_is_noticed() {
    let s = Scratch::new();
    let mut tar = tar_of(&[member('0', "a", "a"), member('0', "b", "b")]);
    for pack in ["--format gzip", ""] {
        let mut packed = s.pipe(pack, &tar).ok();
        s.pipe("-xc", &packed[..packed.len() - 3]).ends(3, "");
        *packed.iter_mut().nth_back(5).unwrap() ^= 1;
        s.pipe("-xc", &packed).ends(3, "");
    }
    tar[1024] ^= 1;
    s.pipe("-xc", &tar).ends(3, "");
    s.pipe("-xc", &tar_of(&[header('0', "huge", b"", u64::MAX >> 1)])).ends(3, "");
    for record in [("size", "many"), ("GNU.sparse.map", "9,1,0,1"), ("GNU.sparse.map", "0,99")] {
        let members = [pax('x', &[("GNU.sparse.size", "10"), record]), member('0', "f", "xy")];
        s.pipe("-xc", &tar_of(&members)).ends(3, "");
    }
}

#[test]
fn rm_keeps_a_tar_that_holds_more_than_was_read() {
    let s = Scratch::new();
    let [a, b] = ["a", "b"].map(|name| tar_of(&[member('0', name, name)]));
    s.write("t", [a, b].concat());
    s.run("-x --rm t -C x").ends(0, "");
    assert!(s.has("t") || s.has("x/b"));
    s.write("t", tar_of(&[member('0', "a", "a"), member('0', "b", "b")]));
    s.shell("sarz -x --rm t a -C y; sarz --from-tar --rm t --exclude b -o part").ends(0, "");
    assert!(s.has("t"));
}

#[test]
fn names_cannot_drive_the_terminal() {
    let (s, tar) = (
        Scratch::new(),
        tar_of(&[member('0', "../\x1b[2J", ""), member('2', "\x1b[2J", "\x1b[2J")]),
    );
    for args in ["-lxv", "-xv", "--diff -C .."] {
        let output = s.pipe(args, &tar).0;
        assert!(!output.stdout.contains(&0x1b) && !output.stderr.contains(&0x1b), "{args}");
    }
}
