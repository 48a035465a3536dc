//! Comparing an archive with the disk.

use super::with_files;
use crate::data;
use crate::harness::{Scratch, needs};

/// The sorted lines of a comparison that finds differences.
#[track_caller]
fn differences(s: &Scratch, script: &str) -> Vec<String> {
    let run = s.shell(script).ends(1, "");
    let mut lines: Vec<_> =
        String::from_utf8_lossy(&run.0.stdout).lines().map(String::from).collect();
    lines.sort();
    lines
}

#[test]
fn each_kind_of_difference_is_named() {
    let s = with_files("d/same d/gone d/mode d/size d/time d/type d/first");
    s.write("d/big", data::random(500_000, 1));
    s.shell(
        "cp d/big d/twin; ln d/first d/hard; ln -s same d/soft; truncate -s 1M d/hole
        sarz -1 --member-size 64K d; tar --sort=name --format=pax -Sczf d.tgz d
        sarz --diff d.sarz; sarz --diff d.tgz; mkdir x; cp -a d x; cd x/d
        rm gone type hard; mkdir type; cp -p first hard; ln -sfn other soft; chmod 600 mode
        touch -d @5 time; echo >> size; echo new > added
        for f in twin hole; do echo changed | dd of=$f bs=1K seek=400 conv=notrunc status=none; done
        for f in twin hole size; do touch -r ../../d/$f $f; done",
    )
    .ok();
    let wanted = [
        "changed d/hard (hard link)",
        "changed d/hole (contents)",
        "changed d/mode (mode)",
        "changed d/size (size)",
        "changed d/soft (target)",
        "changed d/time (time)",
        "changed d/twin (contents)",
        "changed d/type (type)",
        "missing d/gone",
        "new d/added",
    ];
    let before = s.tree("x");
    for script in [
        "sarz --diff d.sarz -C x",
        "cat d.sarz | sarz --diff -T1 -C x",
        "cd x; sarz --diff ../d.tgz",
    ] {
        assert_eq!(differences(&s, script), wanted, "{script}");
    }
    assert_eq!(s.tree("x"), before);
}

#[test]
fn a_selection_narrows_the_comparison() {
    let s = with_files("d/a/f d/b/g");
    s.shell("sarz d; rm d/b/g; touch d/a/f.o; sarz --diff d.sarz --path d/a --exclude '*.o'").ok();
    s.run("--diff d.sarz --path d/a/f").ok();
    s.run("--diff d.sarz --exclude d/b --exclude *.o --strip-components 1 -C d").ok();
    assert_eq!(differences(&s, "sarz --diff d.sarz --path d/b"), ["missing d/b/g"]);
}

#[test]
fn a_new_name_beside_the_contents_of_a_directory_is_found() {
    let s = with_files("d/f d/sub/g");
    s.shell("sarz -a -C d . -o a.sarz; tar -cf a.tar -C d .; touch d/sub/added").ok();
    for archive in ["a.sarz", "a.tar"] {
        assert_eq!(differences(&s, &format!("sarz --diff {archive} -C d")), ["new sub/added"]);
    }
}

#[test]
fn a_hard_link_in_a_tar_hides_no_change() {
    let s = with_files("d/a");
    s.shell("ln d/a d/b; tar -cf t d/a d/b d/a; cp -p d/a old; printf new > d/a; touch -r old d/a")
        .ok();
    assert_eq!(differences(&s, "sarz --diff t d/a"), ["changed d/a (contents)"]);
    assert_eq!(differences(&s, "sarz --diff t d/b"), ["changed d/b (contents)"]);
}

#[test]
fn attributes_are_compared() {
    needs!("attributes");
    let s = with_files("d/f");
    s.shell("sarz d; setfattr -n user.k -v v d/f; sarz --diff d.sarz --no-xattrs").ok();
    assert_eq!(differences(&s, "sarz --diff d.sarz"), ["changed d/f (attributes)"]);
}

#[test]
fn what_cannot_be_compared_is_not_called_equal() {
    let s = Scratch::unprivileged();
    s.shell("mkdir d; echo x > d/f; sarz d; head -c -9 d.sarz > cut; chmod 0 d/f").ok();
    s.run("--diff d.sarz").ends(1, "d/f: Permission denied");
    s.run("--diff cut").ends(3, "");
    s.run("--diff d.sarz -C nowhere").ends(1, "nowhere");
    assert!(!s.has("nowhere"));
}
