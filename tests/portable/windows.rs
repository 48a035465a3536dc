//! What only Windows has to be guarded against. `.ci/cross` tries Ctrl-C and a reparse point, as Wine
//! takes those only from its host.

use std::os::windows::process::CommandExt;

use crate::harness::Scratch;
use crate::recipes::path_of;

/// A tar of empty directories, whose names end in a slash, and of files.
fn tar_of(names: &[&str]) -> Vec<u8> {
    let member = |name: &&str| {
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_entry_type(if name.ends_with('/') {
            tar::EntryType::dir()
        } else {
            tar::EntryType::file()
        });
        header.set_mode(0o644);
        header.set_size(0);
        header.set_cksum();
        *header.as_bytes()
    };
    names.iter().flat_map(member).chain([0; 1024]).collect()
}

#[test]
fn names_that_windows_would_misread_are_reported_and_nothing_leaves_the_destination() {
    let names = [
        r"..\out",
        r"sub\..\..\out",
        r"\out",
        r"C:\out",
        "C:out",
        "good:stream",
        "CON",
        "nul.txt",
        "com1 .x",
        "LPT¹",
        "AUX/",
        "AUX/x",
        "dot.",
        "space ",
        ".. /out",
        "a?",
        "tab\t",
    ];
    for name in names {
        let s = Scratch::new();
        s.write("in/t.tar", tar_of(&["good", name]));
        s.ok("--from-tar in/t.tar -o in/t.sarz");
        for source in ["t.tar", "t.sarz"] {
            let messages = s.ends(&format!("-xf in/{source} -C in/x"), 1);
            assert!(messages.contains("Windows cannot hold"), "{name}: {messages}");
            assert!(s.files("").keys().eq(["in/t.sarz", "in/t.tar", "in/x/good"]), "{name}");
        }
    }
}

#[test]
fn what_windows_cannot_hold_is_reported() {
    let s = Scratch::new();
    s.write("t.sarz", std::fs::read(path_of("tree")).unwrap());
    let messages = s.ends("-x t.sarz", 1);
    for part in [
        "fifo: Windows cannot",
        "char: device skipped",
        "extended attribute",
        "not Unicode",
        "no modes",
    ] {
        assert!(messages.contains(part), "{part}: {messages}");
    }
    assert!(s.path("d/link").is_symlink() || messages.contains("a symbolic link"));
    assert!(s.files("d").keys().eq(["copy", "file", "hard", "nothing", "sparse"]));
}

#[test]
fn wildcards_are_expanded_unless_they_are_quoted() {
    let s = Scratch::new();
    ["a.txt", "b.txt", "c.log"].iter().for_each(|name| s.write(name, name));
    s.ok("-a -o out *.txt");
    assert_eq!(s.ok("-l out"), b"a.txt\nb.txt\n");
    assert_eq!(s.command("-xc out").raw_arg(r#""*.t?t""#).output().unwrap().stdout, b"a.txtb.txt");
}
