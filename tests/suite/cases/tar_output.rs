//! What other programs make of the tar that sarz writes.

use std::os::unix::fs::MetadataExt;

use super::with_files;
use crate::harness::{Scratch, needs};

/// Has `untar` extract both kinds of tar that sarz makes of `d`, and calls `check` with each copy.
fn through(s: &Scratch, untar: &str, check: impl Fn(&str)) {
    for write in ["sarz -1c d | sarz -dc", "sarz -1c --format gzip --sparse d | gzip -d"] {
        s.shell(&format!(
            "rm -rf x; mkdir x; {write} > d.tar; cd x; LC_ALL=C.UTF-8 {untar} -f ../d.tar"
        ))
        .ok();
        check(&format!("{write} | {untar}"));
    }
}

#[test]
fn a_private_directory_keeps_its_mode_and_time() {
    needs!("bsdtar", "busybox");
    let s = with_files("d/a d/private/key d/private/sub/z d/z");
    s.shell(
        "cp d/a d/private/copy; ln d/z d/private/link; mkdir d/empty; chmod 700 d/private d/private/sub
        find d -exec touch -d @1000000000 {} +",
    )
    .ok();
    for untar in ["tar -xk", "tar -x", "bsdtar -x", "bsdtar -xk"] {
        through(&s, untar, |how| assert_eq!(s.tree("x/d"), s.tree("d"), "{how}"));
    }
    // busybox sets no times on directories that it then fills, whoever wrote the tar.
    through(&s, "busybox tar -x", |how| {
        assert_eq!([s.mode("x/d/private"), s.mode("x/d/private/sub")], [0o700; 2], "{how}");
    });
}

#[test]
fn access_lists_reach_gnu_tar_and_bsdtar() {
    needs!("access lists", "bsdtar");
    let s = with_files("d/f d/team/g");
    s.shell(
        "chmod 640 d/f; setfacl -m u:1234:rw,g:99:- d/f; setfacl -m u:7:rx,d:g:4321:rwx d/team",
    )
    .ok();
    let lists = |root| s.shell(&format!("cd {root}; getfacl -n d/f d/team d/team/g")).text();
    for untar in ["tar --acls -xp", "tar --acls --xattrs -xp", "bsdtar -xp"] {
        through(&s, untar, |how| assert_eq!(lists("x"), lists("."), "{how}"));
    }
}

#[test]
fn sparse_files_stay_sparse() {
    needs!("bsdtar", "python3");
    let s = with_files("d/plain");
    s.shell(
        "cd d; long=$(printf %0120d 0); truncate -s 9M hole $long; echo head > tail; truncate -s 9M tail
        for at in 1 3 9; do echo $at | dd of=$long bs=1M seek=$at conv=notrunc status=none; done
        cp $long copy; ln $long link; find -exec touch -d @1000000000 {} +",
    )
    .ok();
    let python =
        "python3 -c 'import sys, tarfile; tarfile.open(sys.argv[2]).extractall()' 2> /dev/null";
    for untar in ["tar -xp", "bsdtar -xp", python] {
        through(&s, untar, |how| {
            assert_eq!(s.tree("x/d"), s.tree("d"), "{how}");
            assert!(s.meta("d.tar").len() < 1 << 20 && s.meta("x/d/copy").blocks() < 2000, "{how}");
        });
    }
}

#[test]
fn long_names_that_are_not_utf_8_reach_gnu_tar_and_bsdtar() {
    needs!("bsdtar");
    let s = with_files("d/plain");
    s.shell(
        r"cd d; odd=$(printf 'caf\xe9%0120d' 0); mkdir $odd; echo x > $odd/$odd; ln $odd/$odd z; ln -s $odd soft
        echo y > $'\xff'; echo z > é$(printf %0120d 0); truncate -s 1M hole$odd",
    )
    .ok();
    for untar in ["tar -xp --warning=no-unknown-keyword", "bsdtar -xp"] {
        through(&s, untar, |how| assert_eq!(s.tree("x/d"), s.tree("d"), "{how}"));
    }
}
