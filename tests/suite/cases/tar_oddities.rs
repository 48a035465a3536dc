//! Tars that are legal and rare, or a little wrong: no member is lost in silence.

use std::os::unix::fs::MetadataExt;

use super::{header, member, pax, tar_of, with_files};
use crate::harness::Scratch;

/// `member` with these bytes of its header changed.
fn patched(mut member: Vec<u8>, at: usize, bytes: &[u8]) -> Vec<u8> {
    member[at..][..bytes.len()].copy_from_slice(bytes);
    let mut header = tar::Header::from_byte_slice(&member[..512]).clone();
    header.set_cksum();
    member[..512].copy_from_slice(header.as_bytes());
    member
}

fn posix(member: Vec<u8>) -> Vec<u8> {
    patched(member, 257, b"ustar\x0000")
}

/// A link of POSIX that is followed by `data`.
fn link_with(kind: char, name: &str, target: &str, data: &[u8]) -> Vec<u8> {
    let file = posix(member('0', name, data));
    patched(file, 156, format!("{kind}{target}").as_bytes())
}

/// Asserts that extracting `tar` to `x`, and converting it and extracting that to `y`, both end so
/// and give these files. With no message, they must be silent.
#[track_caller]
fn unpacks(tar: &[u8], status: i32, message: &str, files: &str) -> Scratch {
    let s = Scratch::new();
    s.write("t", tar);
    for args in ["-x t -C x", "-1 --from-tar t -o a", "-lx t", "--diff t -C x --no-same-owner"] {
        let run = s.run(args).ends(status, message);
        assert_eq!(run.stderr().is_empty(), message.is_empty(), "{args}: {}", run.stderr());
    }
    s.run("-x a -C y").ok();
    assert_eq!([s.files("x"), s.files("y")], [files; 2]);
    s.shell("diff -r --no-dereference x y").ok();
    s
}

#[test]
fn a_size_without_data_hides_no_member() {
    for size in [1, 512, 4096] {
        let mut members = vec![member('0', "a", "a")];
        for (kind, name) in [('\0', "d/"), ('0', "e/"), ('5', "f"), ('1', "hard"), ('2', "soft")] {
            members.push(posix(header(kind, name, b"a", size)));
            members.push(member('0', &format!("z{}", members.len() / 2), ""));
        }
        members.push(header('0', "last/", b"", size));
        let s = unpacks(&tar_of(&members), 0, "", "a hard soft z1 z2 z3 z4 z5");
        assert!(s.meta("x/d").is_dir() && s.meta("x/last").is_dir());
    }
}

#[test]
fn data_where_none_belongs_is_passed_over_with_a_warning() {
    for odd in [member('0', "d/", "data"), link_with('2', "d", "z", b"data")] {
        let s = Scratch::new();
        s.pipe("-x -C x", &tar_of(&[odd, member('0', "z", "z")])).ends(0, "data is passed over");
        assert_eq!(s.names("x"), ["d", "z"]);
    }
}

#[test]
fn a_hard_link_may_repeat_the_data_of_its_file() {
    let nested = tar_of(&[member('0', "inner", "x")]);
    for (data, key) in [(&b"data"[..], "size"), (b"data", "x"), (&[0; 600], "x"), (&nested, "size")]
    {
        let tar = tar_of(&[
            posix(member('0', "a", data)),
            pax('x', &[(key, &data.len().to_string())]),
            link_with('1', "b", "a", data),
            member('0', "c", "last"),
        ]);
        let s = unpacks(&tar, 0, "", "a b c");
        assert_eq!([s.meta("x/b").nlink(), s.meta("y/b").nlink()], [2, 2]);
        assert_eq!(s.pipe("-xc - b", &tar).ok(), data);
    }
}

#[test]
fn a_hard_link_with_other_data_keeps_it() {
    for old in ["", "old", "older"] {
        let tar = tar_of(&[posix(member('0', "a", old)), link_with('1', "b", "a", b"new")]);
        let s = unpacks(&tar, 0, "separate file", "a b");
        assert_eq!([s.text("x/a"), s.text("x/b")], [old, "new"]);
    }
}

#[test]
fn an_unknown_type_is_a_regular_file() {
    let tar = tar_of(&[member('Z', "odd", "data"), member('7', "z", "z")]);
    assert_eq!(unpacks(&tar, 0, "odd: its type 'Z' is unknown", "odd z").text("x/odd"), "data");
    assert_eq!(Scratch::new().pipe("-xc - z", &tar).text(), "z");
}

#[test]
fn a_tar_without_an_end_marker_keeps_its_members() {
    let whole = tar_of(&[member('0', "a", "a"), member('0', "b", "b")]);
    for len in [1537, 2048, 2100] {
        let s = unpacks(&whole[..len], 3, "t: damaged: tar data: it has no end marker", "a b");
        assert_eq!(s.run("-lx t").0.stdout, b"a\nb\n");
        assert_eq!(s.run("-xc t").0.stdout, b"ab");
        let run = s.shell("rm x/b; sarz --diff t -C x --no-same-owner").ends(3, "no end marker");
        assert_eq!(run.0.stdout, b"missing b\n");
        s.run("--from-tar --rm t -o again").ends(3, "no end marker");
        s.run("-x t none -C x").ends(3, "no entry matches");
    }
    unpacks(&whole[..2560], 0, "", "a b");
    assert_eq!(Scratch::new().pipe("-lx", &whole[..1100]).ends(3, "cut short").0.stdout, b"a\n");
}

#[test]
fn blocks_of_zeros_hide_no_member_in_silence() {
    let [a, b, c] = ["a", "b", "c"].map(|name| member('0', name, name));
    unpacks(&tar_of(&[a.clone(), vec![0; 512], b.clone()]), 0, "lone block of zeros", "a b");
    let joined = tar_of(&[tar_of(std::slice::from_ref(&a)), b.clone()]);
    unpacks(&joined, 0, "t: trailing members", "a");
    let wiped = [&[0; 512], &b[512..]].concat();
    unpacks(&tar_of(&[a, wiped, c]), 3, "zeros stand in place of a header", "a");
}

#[test]
fn the_member_dot_describes_a_destination_that_is_new() {
    let s = with_files("d/f old/keep");
    s.shell(
        "umask 022; chmod 644 d/f; chmod 750 d; chmod 755 old; touch -d @7 d d/f; tar -cf t -C d .
        chmod 644 t; sarz -x t -C new; sarz -xf t -C old; sarz --from-tar t -o a",
    )
    .ok();
    assert_eq!(s.tree("new"), s.tree("d"));
    assert_eq!([s.mode("old"), s.mode("a")], [0o755, 0o600]);
}

#[test]
fn an_empty_record_deletes_what_came_before() {
    let named = |name| patched(member('0', name, "x"), 265, b"header");
    let empty = ["uname", "mtime", "path", "size", "uid"].map(|key| (key, ""));
    let global = pax('g', &[("uname", "global"), ("mtime", "99"), ("uid", "5")]);
    let tar = tar_of(&[global, pax('x', &empty), named("a"), named("b")]);
    let entries = &Scratch::new().pipe("-lx --json", &tar).json()["entries"];
    let status =
        |index: usize| ["path", "user", "uid", "mtime"].map(|key| entries[index][key].to_string());
    assert_eq!(status(0), ["\"a\"", "\"\"", "0", "1000000000"]);
    assert_eq!(status(1), ["\"b\"", "\"global\"", "5", "99"]);
}

#[test]
fn numbers_are_read_in_base_256_and_malformed_ones_are_reported() {
    let s = Scratch::new();
    let device = patched(member('3', "c", ""), 329, b"\x80\0\0\0\0\0\x01\x000000007\0");
    let listing = s.pipe("-lx --json", &tar_of(&[device])).json();
    assert_eq!(listing["entries"][0]["device"].to_string(), "[256,7]");
    let file = || member('0', "f", "x");
    let fields = [100, 108, 136].map(|at| patched(file(), at, b"wrong"));
    for odd in fields.into_iter().chain([[pax('x', &[("mtime", "soon")]), file()].concat()]) {
        assert_eq!(s.pipe("-xc", &tar_of(&[odd])).ends(0, "malformed").0.stdout, b"x");
    }
}

#[test]
fn a_part_of_a_file_is_not_taken_for_the_file() {
    let s = with_files("d/z");
    s.write("d/big", vec![7; 30_000]);
    for format in ["gnu", "pax"] {
        s.shell(&format!(
            "rm -rf x; tar --format={format} -cM -L 20 -f one -f two -f three d/big d/z"
        ))
        .ok();
        s.run("-x one -C x").ends(3, "cut short");
        s.run("-x two -C x").ends(1, "earlier volume");
        assert_eq!(s.files("x"), "d/z", "{format}");
    }
}

#[test]
fn stripping_that_gives_two_members_one_name_is_reported() {
    let s = Scratch::new();
    s.write("t", tar_of(&[member('0', "a/f", "A"), member('0', "b/f", "B")]));
    s.run("-x t --strip-components 1 -C x").ends(1, "same name as a/f");
    assert_eq!(s.read("x/f"), b"A");
    s.run("-xf t --strip-components 1 -C x").ends(0, "replaces that");
    assert_eq!(s.read("x/f"), b"B");
    s.run("--from-tar t --strip-components 1 -o a").ends(1, "same name as a/f");
}

#[test]
fn what_a_tar_holds_beside_its_entries_keeps_it_from_removal() {
    let s = Scratch::new();
    for (odd, message) in
        [(member('D', "d/", "Rd/a\0Td/b\0\0"), "renames"), (member('0', ".", "x"), "data")]
    {
        s.write("t", tar_of(&[odd, member('0', "f", "x")]));
        s.run("-f --from-tar t --rm -o a").ends(0, message);
        assert!(s.path("t").exists());
    }
    s.write("t", tar_of(&[pax('x', &[("GNU.sparse.major", "1")]), member('0', "f", "1\n0\n1\n")]));
    s.run("-x t -C x").ends(3, "sparse");
}

#[test]
fn a_ustar_prefix_counts_whatever_the_version_field_says() {
    let s = Scratch::new();
    let mut header = tar::Header::new_ustar();
    header.set_path("f").unwrap();
    header.set_size(0);
    header.set_mode(0o644);
    header.as_ustar_mut().unwrap().prefix[0] = b'a';
    header.as_mut_bytes()[263..265].fill(0);
    header.set_cksum();
    s.write("t", [&header.as_bytes()[..], &[0; 1024]].concat());
    assert_eq!(s.run("-lx t").text(), "a/f\n");
}
