//! The command's main jobs.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::time::{Duration, SystemTime};

use crate::data;
use crate::harness::Scratch;

#[test]
fn a_file_goes_through_names_pipes_and_ranges() {
    let (s, data) =
        (Scratch::new(), [b"\r\n\n\x1a", &data::mixed(3 << 20, 1)[..], &[0; 600_000]].concat());
    s.write("f", &data);
    assert!(s.pipe("-d", &s.pipe("-1", &data)) == data);
    s.ok("-1 --rm f");
    assert!(s.files("").keys().eq(["f.sarz"]) && s.pipe("-1", &data) == s.read("f.sarz"));
    assert!(s.ok("-dc --range 2M+9 f.sarz") == data[2 << 20..][..9]);
    s.ok("-d f.sarz");
    assert!(s.ends("-d f.sarz", 1).contains("already exists"));
    s.ok("-df --rm f.sarz");
    assert!(s.files("") == [("f".into(), data)].into());
}

fn with_tree() -> Scratch {
    let (s, deep) = (Scratch::new(), ["a directory with a long name"; 12].join("/"));
    for (seed, name) in (0..).zip(["a.txt", "sub/b.txt", "sub/ü 名.txt", &format!("{deep}/c")]) {
        s.write(&format!("t/{name}"), data::text(9000, seed));
    }
    fs::hard_link(s.path("t/a.txt"), s.path("t/sub/again")).unwrap();
    let mut sparse = File::create(s.path("t/sparse")).unwrap();
    sparse.seek(SeekFrom::Start(1 << 20)).and_then(|_| sparse.write_all(b"end")).unwrap();
    sparse.set_modified(SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 500)).unwrap();
    let mut permissions = sparse.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    sparse.set_permissions(permissions).unwrap();
    s
}

#[test]
fn a_tree_comes_back_from_an_archive_and_from_a_tar() {
    let s = with_tree();
    s.ok("-2 t");
    s.ok("-x t.sarz -C x");
    s.pipe("-x -C y", &s.ok("-dc t.sarz"));
    assert!(s.ends("-x t.sarz -C x", 1).contains("already exists"));
    s.ok("-xf t.sarz -C x");
    for top in ["x", "y"] {
        assert!(s.files(&format!("{top}/t")) == s.files("t"));
        s.ok(&format!("--diff t.sarz -C {top}"));
        let [was, is] = ["", top].map(|top| s.path(top).join("t/sparse").metadata().unwrap());
        assert!(is.permissions().readonly() && is.modified().unwrap() == was.modified().unwrap());
        s.write(&format!("{top}/t/a.txt"), "through the link");
        assert_eq!(s.read(&format!("{top}/t/sub/again")), b"through the link");
    }
    let inside = ["t", "sub", "b.txt"].join(std::path::MAIN_SEPARATOR_STR);
    assert!(s.ok(&format!("-xc t.sarz {inside}")) == data::text(9000, 1));
    assert_eq!(s.pipe("-l", &s.ok(&format!("-ac {inside}"))), b"t/sub/b.txt\n");
    s.ok("-2f --rm t");
    assert!(!s.path("t").exists());
}

#[test]
fn versions_are_added_and_read() {
    let s = with_tree();
    s.ok("-2u -o v.sarz t");
    let first = s.files("t");
    s.write("t/sub/b.txt", "changed");
    fs::remove_file(s.path("t/sub/again")).unwrap();
    s.ok("-2u -o v.sarz t");
    s.ok("-x v.sarz --at 1 -C old");
    s.pipe("-x -C new", &s.read("v.sarz"));
    assert!(s.files("old/t") == first && s.files("new/t") == s.files("t"));
}

#[test]
fn parity_mends_a_file() {
    let s = Scratch::new();
    s.write("f", data::random(1 << 20, 1));
    s.ok("-1 --parity 5% f");
    let mut packed = s.read("f.sarz");
    packed[70_000..90_000].fill(0);
    s.write("bad.sarz", packed);
    s.ok("--repair bad.sarz -o good.sarz");
    assert!(s.read("good.sarz") == s.read("f.sarz"));
}

/// On Linux the names differ, and elsewhere they are one.
#[test]
fn names_that_differ_in_case_never_replace_each_other_silently() {
    use sarz::archive::{Builder, Entry};
    let (s, mut packed) = (Scratch::new(), Vec::new());
    let mut builder = Builder::new(&mut packed, &Default::default()).unwrap();
    for name in ["A/x", "README", "a/x", "readme"] {
        builder.add(Entry::file(name), name.as_bytes()).unwrap();
    }
    builder.finish().unwrap();
    s.write("p.sarz", packed);
    let folds = s.path("P.SARZ").exists();
    for flags in ["-x p.sarz -C x", "-xf p.sarz -C x", "-xf p.sarz -C y"] {
        let messages = s.ends(flags, folds.into());
        assert_eq!(messages.to_lowercase().contains("readme"), folds, "{messages}");
        let files = s.files(&flags[flags.len() - 1..]);
        assert_eq!(files.len(), if folds { 2 } else { 4 });
        assert!(files.iter().all(|(name, bytes)| name.as_bytes().eq_ignore_ascii_case(bytes)));
    }
}
