//! Extracting, listing and converting the tars that other programs write.

use std::os::unix::fs::MetadataExt;

use super::{member, pax, tar_of, with_files};
use crate::data;
use crate::harness::{Scratch, needs};

/// A tree `d` that every tar format can hold, with hard links far from their first names.
fn with_tree() -> Scratch {
    let s = with_files("d/a d/sub/b d/sub/é d/z/c");
    s.write("d/sub/big", data::mixed(300_000, 1));
    s.write(format!("d/{}/{}", "p".repeat(80), "n".repeat(80)), "split in two fields");
    s.shell("cd d; mkdir empty; touch nothing; ln a z/hard; ln sub/big z/big; ln -s ../a sub/soft; chmod 750 sub; chmod 400 a").ok();
    s
}

/// Asserts that the tar which `write` prints gives `d` again, directly and once converted.
#[track_caller]
fn restores(s: &Scratch, write: &str) {
    s.shell(&format!(
        "rm -rf x y; {write} > d.tar; sarz -x d.tar -C x; cat d.tar | sarz -1fo d.sarz --from-tar
        sarz -t d.sarz; sarz -d d.sarz -C y; sarz --diff d.tar; sarz --diff d.sarz"
    ))
    .ok();
    assert_eq!([s.tree("x/d"), s.tree("y/d")], [s.tree("d"), s.tree("d")], "{write}");
}

const WHOLE_SECONDS: &str = "find d -exec touch -hd @1000000000 {} +";

fn python(format: &str) -> String {
    let open = format!(
        "tarfile.open(fileobj=sys.stdout.buffer, mode='w|', format=tarfile.{format}_FORMAT)"
    );
    format!("python3 -c \"import sys, tarfile; t = {open}; t.add('d'); t.close()\"")
}

#[test]
fn every_writer_and_format_is_read() {
    needs!("bsdtar", "busybox", "python3");
    let s = with_tree();
    s.shell(WHOLE_SECONDS).ok();
    for write in ["tar --format=ustar -c d", "bsdtar --format=ustar -cf - d", &python("USTAR")] {
        restores(&s, write);
    }
    s.shell(&format!(
        r"(cd d; long=$(printf %0200d 0); mkdir $long; echo x > $long/$long; ln $long/$long z/long
        ln -s $long/$long far; echo y > $'new\nline'$long; mkfifo fifo); {WHOLE_SECONDS}"
    ))
    .ok();
    for write in [
        "tar --format=gnu -c d",
        "tar --format=oldgnu -c ./d",
        "tar --format=pax -c d",
        "tar -c -b1 -V label d",
        "tar -c --incremental d",
        "LC_ALL=C.UTF-8 bsdtar -cf - d",
        "LC_ALL=C.UTF-8 bsdtar --format=pax -cf - d",
        "bsdtar --format=gnutar -cf - d",
        "busybox tar -c d",
        &python("GNU"),
        &python("PAX"),
    ] {
        restores(&s, write);
    }
}

#[test]
fn the_oldest_format_is_read() {
    let s = with_files("d/a d/sub/b");
    s.shell(&format!("ln d/a d/hard; ln -s a d/soft; {WHOLE_SECONDS}")).ok();
    restores(&s, "tar --format=v7 -c d");
}

#[test]
fn fine_times_odd_names_attributes_and_lists_are_kept() {
    needs!("bsdtar", "access lists", "attributes");
    let s = with_files("d/old d/late d/team/f");
    s.shell(
        r"cd d; touch -d '1960-01-02 03:04:05' old; touch -d '2300-01-01 00:00:00.123456789' late
        echo x > $(printf 'caf\xe9%0120d' 0); setfattr -n user.a=b -v 0x000aff late
        setfacl -m u:1234:rw old; setfacl -dm g:4321:rx team",
    )
    .ok();
    let all = |root| {
        s.shell(&format!("cd {root}; getfattr -dm- -ehex d/old d/late d/team d/team/f")).text()
    };
    for write in [
        "tar --xattrs --acls -c d",
        "bsdtar --format=pax -cf - d 2> /dev/null",
        "sarz -c d | sarz -d",
    ] {
        restores(&s, write);
        assert_eq!([all("x"), all("y")], [all("."), all(".")], "{write}");
    }
    s.shell("touch -d '1960-01-02 03:04:05.25' d/old").ok();
    restores(&s, "tar --xattrs --acls -c d");
    s.shell("tar --format=gnu -c d | sarz -x -C gnu").ok();
    assert_eq!(s.meta("gnu/d/old").mtime(), s.meta("d/old").mtime());
}

#[test]
fn sparse_files_are_read_in_every_form() {
    needs!("bsdtar");
    let s = with_files("d/after");
    s.shell(&format!(
        "(cd d; long=$(printf %0120d 0); truncate -s 2M hole; echo x > tail; truncate -s 2M tail
        for at in $(seq 60); do echo $at | dd of=$long bs=64K seek=$at status=none; done
        ln $long link); {WHOLE_SECONDS}"
    ))
    .ok();
    let versions =
        ["0.0", "0.1", "1.0"].map(|v| format!("tar --format=pax --sparse-version={v} -cS d"));
    let others = ["tar --format=gnu -cS d", "tar --format=oldgnu -cS d", "bsdtar -cf - d"];
    for write in versions.iter().map(String::as_str).chain(others) {
        restores(&s, write);
        assert!(s.meta("x/d/link").blocks() < 2000 && s.meta("y/d/tail").blocks() < 100, "{write}");
        assert!(s.run("-xc d.tar d/tail").ok() == s.read("d/tail"), "{write}");
    }
}

#[test]
fn any_wrapping_is_extracted_from_a_file_or_a_pipe() {
    let s = with_tree();
    s.shell("tar --format=pax -cf plain d; gzip -c plain > gzipped; sarz -1 plain -o packed; sarz -1 d -o own").ok();
    for archive in ["plain", "gzipped", "packed", "own"] {
        for script in [
            "sarz -x $a -C x",
            "sarz --extract -C x < $a",
            "cat $a | sarz -x - -C x",
            "cat $a | sarz -xf - -C x",
            "sarz -x <(cat $a) -C x",
            "sarz -xf $a -C x",
            "sarz -xzf $a -C x",
            "sarz -xpf $a -C x",
            "mkdir x; cd x; sarz -xvf ../$a 2> /dev/null",
        ] {
            s.shell(&format!("rm -rf x; a={archive}; {script}")).ok();
            assert_eq!(s.tree("x/d"), s.tree("d"), "{archive}: {script}");
        }
    }
}

#[test]
fn named_paths_are_picked_listed_and_printed() {
    let s = with_tree();
    s.shell("tar --sort=name -cf plain ./d; gzip -c plain > d.tar.gz; sarz -1 plain -o packed; sarz -1 d").ok();
    for archive in ["plain", "d.tar.gz", "packed", "d.sarz"] {
        let picked = |args: &str| {
            s.shell(&format!("rm -rf x; sarz -x {archive} {args} -C x")).ok();
            s.files("x")
        };
        assert_eq!(picked("d/a ./d/sub/ --exclude big"), "d/a d/sub/b d/sub/soft d/sub/é");
        assert_eq!(picked("d/sub/b --path d/z/c --strip-components 1"), "sub/b z/c");
        assert_eq!(s.run(&format!("-xc {archive} d/sub/b")).text(), "d/sub/b");
        assert_eq!(s.sorted(&format!("sarz -lx {archive}")), s.sorted("sarz -l d.sarz"));
        s.run(&format!("-x {archive} d/none -C x")).ends(1, "no entry matches 'd/none'");
    }
    assert_eq!(s.sorted("sarz -l d.tar.gz"), s.sorted("sarz -l d.sarz"));
    assert_eq!(s.run("-dc d.tar.gz --path d/sub/b").text(), "d/sub/b");
    assert_eq!(
        s.run("-l --json d.tar.gz --path d/z/hard").json()["entries"][0]["hard_link_to"],
        "d/a"
    );
    s.run("-d d.tar.gz --path d/a -C y").ok();
    assert_eq!(s.files("y"), "d/a");
}

#[test]
fn a_hard_link_whose_first_name_is_not_picked_is_never_wrong() {
    let s = with_files("d/a");
    s.shell("ln d/a d/b; tar --sort=name -cf d.tar d; mkdir -p x/d; echo stranger > x/d/a").ok();
    for script in ["sarz -x d.tar d/b -C x", "cat d.tar | sarz -x --exclude a -C x"] {
        let run = s.shell(&format!("rm -f x/d/b; {script}"));
        if run.0.status.success() {
            assert_eq!(s.text("x/d/b"), "d/a");
        } else {
            assert!(run.ends(1, "d/a").stderr().contains("d/b") && !s.has("x/d/b"));
        }
    }
    let run = s.run("-xc d.tar d/b");
    assert!(!run.0.status.success() || run.0.stdout == b"d/a");
    s.run("-x d.tar --strip-components 1 -C y").ok();
    assert_eq!(s.meta("y/b").nlink(), 2);
}

#[test]
fn a_hard_link_gets_the_contents_that_its_first_name_had() {
    let s = Scratch::new();
    let [a, b] = ["a/f", "b/f"].map(|name| member('0', name, name));
    let later = [member('1', "b/h", "a/f"), member('1', "b/i", "a/f"), member('0', "b/i", "later")];
    s.write("t", tar_of(&[&[a, b][..], &later].concat()));
    for flags in ["--strip-components 1 -C x/b", "b --strip-components 1 -C x/b", "b -C x"] {
        s.shell(&format!("rm -rf x; sarz -xqf t {flags}")).ok();
        assert_eq!(
            ["x/b/f", "x/b/h", "x/b/i"].map(|name| s.text(name)),
            ["b/f", "a/f", "later"],
            "{flags}"
        );
    }
}

#[test]
fn a_later_member_replaces_an_earlier_one() {
    let s = Scratch::new();
    s.write(
        "t",
        tar_of(&[
            member('0', "f", "old"),
            member('1', "first", "f"),
            member('0', "f", "new"),
            member('1', "second", "f"),
            member('1', "third", "second"),
            member('1', "f", "f"),
            member('0', "was-file", "x"),
            member('5', "was-file/", ""),
            member('0', "was-file/in", "in"),
            member('5', "was-directory/", ""),
            member('0', "was-directory", "file"),
        ]),
    );
    s.shell(
        "sarz -x t -C x; sarz -c --from-tar t | sarz -x -C y; sarz --diff t -C x --no-same-owner --exclude first",
    )
    .ok();
    for root in ["x", "y"] {
        let names = ["first", "f", "second", "third", "was-file/in", "was-directory"];
        assert_eq!(
            names.map(|name| s.text(&format!("{root}/{name}"))),
            ["old", "new", "new", "new", "in", "file"]
        );
        assert_eq!(s.meta(format!("{root}/f")).nlink(), 3);
    }
}

#[test]
fn pax_records_override_the_header() {
    let s = Scratch::new();
    let mut sized = member('0', "short", "");
    sized.extend(b"four".iter().chain(&[0; 508]));
    let own = pax('x', &[("path", "real"), ("size", "4"), ("mtime", "7.5")]);
    let global = pax('g', &[("comment", "a commit"), ("mtime", "99")]);
    s.pipe("-x -C x", &tar_of(&[global, own, sized, member('0', "next", "x")])).ok();
    assert_eq!((s.files("x"), s.text("x/real")), ("next real".into(), "four".into()));
    assert_eq!([s.meta("x/real").mtime(), s.meta("x/next").mtime()], [7, 99]);
}

#[test]
fn a_converted_tar_is_indexed_and_nothing_is_unpacked() {
    let s = with_tree();
    s.shell("tar -czf t.tgz d; mv d want; sarz --from-tar t.tgz -o a.sarz; tar -cT /dev/null | sarz --from-tar -o none").ok();
    assert_eq!(s.names(""), ["a.sarz", "none", "t.tgz", "want"]);
    assert_eq!(s.run("-l --json a.sarz").json()["type"], "archive");
    assert!(s.run("-dc a.sarz --path d/z/big").ok() == s.read("want/sub/big"));
    assert_eq!(s.run("-l none").text(), "");
    s.run("--from-tar want/sub/big -o b.sarz").ends(3, "tar");
    assert!(!s.has("b.sarz"));
}
