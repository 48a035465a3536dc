//! `--tar-format` and `--sparse`.

use std::os::unix::fs::MetadataExt;

use sarz::archive::{self, Builder, Entry, Settings, TarFormat};

use super::with_files;
use crate::harness::{Scratch, needs};

/// Each way to have `d` written as `d.tar`, with the flags in `$f`.
const WRITERS: [&str; 4] = [
    "sarz -1c --format gzip $f d | gzip -d > d.tar",
    "sarz -1c d | sarz -dc $f > d.tar",
    "sarz -1f d; sarz -df d.sarz $f -o d.tar",
    "rm -f v; sarz -1u d -o v; sarz -dc v $f > d.tar",
];
const WHOLE_SECONDS: &str = "find d -exec touch -hd @1000000000 {} +";

/// Asserts that each reader makes `d` of `d.tar`.
#[track_caller]
fn assert_restored(s: &Scratch, readers: &[&str], how: &str) {
    for untar in readers {
        s.shell(&format!("rm -rf x; mkdir x; cd x; {untar} ../d.tar")).ok();
        assert_eq!(s.tree("x/d"), s.tree("d"), "{how} | {untar}");
    }
}

/// The type of each header in `d.tar`.
fn types(s: &Scratch) -> Vec<u8> {
    let tar = s.read("d.tar");
    tar.chunks(512)
        .filter(|block| block[257..].starts_with(b"ustar"))
        .map(|block| block[156])
        .collect()
}

fn with_holes() -> Scratch {
    let s = with_files("d/z");
    s.shell(&format!(
        "(cd d; truncate -s 1M hole; echo x > tail; truncate -s 1M tail; long=$(printf %0120d 0)
        for at in $(seq 50); do echo $at | dd of=$long bs=64K seek=$at status=none; done
        ln $long link); {WHOLE_SECONDS}"
    ))
    .ok();
    s
}

#[test]
fn a_tar_gz_has_plain_members_unless_sparse_ones_are_asked_for() {
    let s = with_holes();
    for (writer, flags, is_sparse) in [
        (WRITERS[0], "", false),
        (WRITERS[0], "--sparse", true),
        (WRITERS[0], "--tar-format gnu", false),
        (WRITERS[0], "--tar-format gnu --sparse", true),
        (WRITERS[1], "", true),
        (WRITERS[1], "--tar-format gnu", false),
        (WRITERS[1], "--tar-format gnu --sparse", true),
    ] {
        let script = format!("f='{flags}'; {writer}");
        s.shell(&script).ok();
        assert_eq!(s.meta("d.tar").len() < 1 << 20, is_sparse, "{script}");
        assert_restored(&s, &["tar -xpf", "sarz -x"], &script);
    }
    s.shell("rm d/0* d/link; sarz -1 --format gzip --tar-format ustar --sparse d")
        .ends(0, "holes (2 entries)");
    s.shell("tar -xOf d.tar.gz d/tail | cmp - d/tail").ok();
}

#[test]
fn busybox_and_bsdtar_restore_files_with_holes() {
    needs!("busybox", "bsdtar");
    let s = with_holes();
    for format in ["pax", "gnu"] {
        s.shell(&format!("f='--tar-format {format}'; {}", WRITERS[0])).ok();
        s.shell("rm -rf x; mkdir x; busybox tar -xf d.tar -C x; diff -r d x/d").ok();
    }
    s.shell(&format!("f='--tar-format gnu --sparse'; {}", WRITERS[0])).ok();
    assert_restored(&s, &["bsdtar -xpf"], "gnu");
    assert!(s.meta("x/d/link").blocks() < 2000);
}

/// Names at the limits of ustar's fields and, for another format, beyond them.
fn with_names_for(format: &str) -> Scratch {
    let (directory, name) = ("p".repeat(100), "n".repeat(100));
    let s =
        with_files(&format!("d/a d/{} d/{directory}/{}/{name}", "f".repeat(98), "q".repeat(52)));
    s.shell(&format!("ln d/a d/hard; ln -s {name} d/soft; mkfifo d/fifo")).ok();
    if format != "ustar" {
        let long = "l".repeat(200);
        s.write(format!("d/{long}/{long}"), "long");
        s.shell(&format!("ln d/{long}/{long} d/z{long}; ln -s {long} d/far")).ok();
    }
    s.shell(WHOLE_SECONDS).ok();
    s
}

#[test]
fn each_format_is_written_wherever_a_tar_is() {
    for (format, magic, extensions) in
        [("pax", b"ustar\x0000", "x"), ("gnu", b"ustar  \0", "KL"), ("ustar", b"ustar\x0000", "")]
    {
        let s = with_names_for(format);
        for writer in WRITERS {
            let script = format!("f='--tar-format {format}'; {writer}");
            s.shell(&script).ok();
            assert_eq!(&s.read("d.tar")[257..265], magic, "{script}");
            let found: std::collections::BTreeSet<_> =
                types(&s).into_iter().filter(u8::is_ascii_alphabetic).collect();
            assert!(found.into_iter().eq(extensions.bytes()), "{script}");
            assert_restored(&s, &["tar -xpf", "sarz -x"], &script);
        }
    }
}

#[test]
fn bsdtar_and_busybox_read_the_older_formats() {
    needs!("bsdtar", "busybox");
    for format in ["gnu", "ustar"] {
        let s = with_names_for(format);
        s.shell(&format!("f='--tar-format {format}'; {}", WRITERS[0])).ok();
        assert_restored(&s, &["bsdtar -xpf"], format);
        s.shell("mkdir y; busybox tar -xf d.tar -C y").ok();
        assert_eq!(s.files("y/d"), s.files("d"));
    }
}

#[test]
fn dpkg_installs_the_gnu_format() {
    needs!("dpkg");
    let long = "n".repeat(150);
    let s = with_files(&format!("root/usr/a root/usr/{long}"));
    s.write(
        "control",
        "Package: demo\nVersion: 1\nArchitecture: all\nMaintainer: a\nDescription: d\n",
    );
    s.write("debian-binary", "2.0\n");
    s.shell(
        "truncate -s 1M root/usr/hole; ln root/usr/n* root/usr/z; tar -czf control.tar.gz ./control
        sarz -qa --format gzip --tar-format gnu -C root . -o data.tar.gz
        { echo '!<arch>'; for part in debian-binary control.tar.gz data.tar.gz; do
            size=$(stat -c %s $part); printf '%-16s%-12s%-6s%-6s%-8s%-10s`\\n' $part 0 0 0 644 $size
            cat $part; if ((size % 2)); then echo; fi
        done; } > demo.deb
        mkdir -p x/var/lib/dpkg/{info,updates}; touch x/var/lib/dpkg/status
        dpkg --root=$PWD/x --log=/dev/null --force-not-root,bad-path -i demo.deb; diff -r root/usr x/usr",
    )
    .ends(0, "");
}

#[test]
fn what_a_format_loses_is_summed_up_in_one_warning() {
    needs!("attributes", "access lists");
    let s = with_files("d/a d/b d/c");
    s.shell(&format!(
        "{WHOLE_SECONDS}; setfattr -n user.k -v v d/a d/b; touch -d @7.5 d/a d/b d/c
        chmod 600 d/c; setfacl -m u:1234:rw d/c"
    ))
    .ok();
    let lost = "ACLs (1 entry), extended attributes (2 entries), fractions of seconds (3 entries)";
    for format in ["gnu", "ustar"] {
        for writer in WRITERS {
            let run = s.shell(&format!("f='--tar-format {format}'; {writer}")).ends(0, lost);
            assert_eq!(run.stderr().lines().count(), 1);
            // The group's bits were only the mask of the list.
            assert!(s.shell("tar -tvf d.tar d/c").text().starts_with("-rw------- "));
        }
    }
    s.run("-df --rm d.sarz --tar-format gnu -o d.tar").ends(0, "kept");
    assert!(s.has("d.sarz"));
}

#[test]
fn what_ustar_cannot_hold_is_a_failure() {
    let long = "n".repeat(101);
    let s = with_files(&format!("d/a d/{long} d/z"));
    s.shell(&format!("cp d/{long} d/y; ln -s {long} d/soft; {WHOLE_SECONDS}")).ok();
    for writer in &WRITERS[..2] {
        s.shell(&format!("f='--tar-format ustar'; {writer}")).ends(1, "ustar cannot hold");
        assert_eq!(s.sorted("tar -tf d.tar"), "d/ d/a d/y d/z");
        s.shell("tar -xOf d.tar d/y | cmp - d/y").ok();
    }
    s.run("--format gzip --tar-format ustar --rm d").ends(1, "d/soft").ends(1, &long);
    assert!(s.has("d/a"));
    s.shell("mkdir e; truncate -s 8G e/big; sarz -1c e | sarz -dc --tar-format ustar > e.tar")
        .ends(1, "8 GiB");
}

#[test]
fn gnu_holds_large_numbers_in_base_256() {
    let s = with_files("d/old d/late");
    s.shell(
        "truncate -s 9G d/big; echo end >> d/big; touch -d @1 d d/big
        touch -d 1960-01-02 d/old; touch -d 2300-01-02 d/late; sarz -1 d
        sarz -dc d.sarz --tar-format gnu --sparse > d.tar; sarz --diff d.tar; tar -df d.tar d/old d/late",
    )
    .ok();
    assert!(s.shell("tar -tvf d.tar d/big").text().contains(" 9663676420 "));
    s.run("-dc d.sarz --tar-format ustar --exclude big").ends(0, "before 1970 or after 2242 (2");

    let mut builder = Builder::new(Vec::new(), &Settings::default()).unwrap();
    builder.add(Entry::file("f").with_owner(3_000_000_000, 2_097_152), std::io::empty()).unwrap();
    let packed = builder.finish().unwrap();
    let mut tar = Vec::new();
    let settings = Settings::default().tar_format(TarFormat::Gnu);
    archive::write_tar(&packed[..], &mut tar, &settings).unwrap();
    s.write("t", tar);
    for list in ["tar -tvf t", "sarz -lxv t"] {
        assert!(s.shell(list).text().contains(" 3000000000/2097152 "), "{list}");
    }
    let settings = settings.tar_format(TarFormat::Ustar);
    let error = archive::write_tar(&packed[..], std::io::sink(), &settings).unwrap_err();
    assert!(error.to_string().starts_with("f: left out"), "{error}");
}
