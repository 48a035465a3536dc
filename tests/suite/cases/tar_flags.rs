//! The flags that tar's users know.

use std::os::unix::fs::MetadataExt;

use super::with_files;
use crate::harness::needs;

#[test]
fn one_file_system_stores_a_mount_point_empty() {
    needs!("mounts");
    let s = with_files("d/f");
    let script = "mkdir d/m; mount -t tmpfs none d/m; touch d/m/g
        sarz -c --one-file-system d | sarz -l; sarz -ac --one-file-system d d/m | sarz -l";
    assert_eq!(s.mounting(script).text(), "d/\nd/f\nd/m/\nd/\nd/f\nd/m/\nd/m/g\n");
}

#[test]
fn no_recursion_stores_just_what_is_listed() {
    let s = with_files("d/a d/b d/sub/c");
    let script = "printf '%s\\n' d d/a d/sub | sarz -c --no-recursion --files-from - | sarz -l";
    assert_eq!(s.sorted(script), "d/ d/a d/sub/");
    s.run("-a --rm --no-recursion d d/a -o out").ok();
    assert_eq!(s.files("d"), "b sub/c");
}

#[test]
fn exclude_from_reads_patterns_by_line() {
    let s = with_files("d/a.o d/keep d/sub/log d/tmp/x");
    s.write("one", "*.o\r\n\nd/tmp/\n");
    s.write("two", "log");
    assert_eq!(s.stored("d --exclude-from one --exclude-from two"), "d/keep");
    s.shell("sarz d; sarz -x d.sarz --exclude-from - -C x < one").ok();
    assert_eq!(s.files("x"), "d/keep d/sub/log");
    s.run("d --exclude-from missing -o out").ends(1, "missing");
    assert!(!s.has("out"));
}

#[test]
fn exclude_caches_does_what_gnu_tar_does() {
    let s = with_files("d/cache/junk d/cache/sub/junk d/fake/CACHEDIR.TAG d/fake/keep");
    s.write("d/cache/CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55\n# a cache");
    assert_eq!(
        s.sorted("sarz -c --exclude-caches d | sarz -l"),
        s.sorted("tar -c --exclude-caches d | tar -t")
    );
}

#[test]
fn dereference_stores_what_links_lead_to() {
    let s = with_files("d/f outside/g");
    s.shell(
        "ln -s ../outside d/dir; ln -s ../outside/g d/file; sarz -c --dereference d | sarz -x -C x",
    )
    .ok();
    assert!(s.meta("x/d/dir").is_dir() && s.meta("x/d/file").is_file());
    assert_eq!([s.text("x/d/dir/g"), s.text("x/d/file")], ["outside/g"; 2]);
    s.run("--dereference --rm d -o out");
    assert!(s.has("outside/g"));
    s.shell("mkdir e; touch e/f; ln -s . e/loop; ln -s gone e/dangling; sarz --dereference e")
        .ends(1, "e/loop")
        .ends(1, "e/dangling");
    assert_eq!(s.run("-l e.sarz").text(), "e/\ne/f\n");
}

#[test]
fn skip_old_files_leaves_what_is_there() {
    let s = with_files("d/old d/new");
    s.shell("ln d/old d/z; ln -s old d/soft; sarz d; tar --sort=name -cf d.tar d").ok();
    for archive in ["d.sarz", "d.tar"] {
        s.shell("rm -rf x; mkdir -p x/d; chmod 700 x/d; echo mine | tee x/d/old > x/d/soft").ok();
        s.run(&format!("-x {archive} --skip-old-files --exclude z -C x")).ok();
        assert_eq!(
            ["x/d/old", "x/d/soft", "x/d/new"].map(|name| s.text(name)),
            ["mine\n", "mine\n", "d/new"]
        );
        let run = s.run(&format!("-x {archive} --skip-old-files --rm -C x"));
        assert!(if s.has("x/d/z") { s.text("x/d/z") == "d/old" } else { !run.stderr().is_empty() });
        assert!(
            s.has(archive) && s.mode("x/d") == 0o700 && s.meta("x/d/old").nlink() == 1,
            "{archive}"
        );
    }
}

#[test]
fn skip_old_files_has_nothing_to_say_the_second_time() {
    let s = with_files("d/a");
    s.shell("ln d/a d/b; tar -cf d.tar d; cat d.tar | sarz -x --skip-old-files").ok();
}

#[test]
fn only_xf_overwrites_as_tar_does() {
    let s = with_files("d/f");
    s.shell("tar -cf d.tar d; echo edited > d/f; sarz -x d.tar").ends(1, "already exists");
    assert_eq!(s.shell("cat d/f; sarz -xf d.tar; cat d/f").text(), "edited\nd/f");
}

#[test]
fn keep_directory_symlink_follows_only_links_that_stay_inside() {
    let s = with_files("src/lib/a src/absolute/b src/out/c outside/keep");
    s.shell("sarz -a -C src . -o a.sarz; tar -cf a.tar -C src .").ok();
    for archive in ["a.sarz", "a.tar"] {
        for (flags, status) in [("", 1), ("--force", 0)] {
            s.shell(&format!(
                "rm -rf x; mkdir -p x/usr/lib; ln -s usr/lib x/lib; ln -s $PWD/x/usr x/absolute; ln -s ../outside x/out
                sarz -x {archive} --keep-directory-symlink -C x {flags}"
            ))
            .ends(status, "");
            assert!(s.meta("x/lib").is_symlink(), "{archive} {flags}");
            assert_eq!(
                [s.files("x/usr"), s.files("outside")],
                ["b lib/a", "keep"],
                "{archive} {flags}"
            );
        }
    }
}

#[test]
fn two_entries_that_land_on_one_name_do_not_replace_each_other() {
    let s = with_files("src/lib/a src/usr/lib/a");
    s.shell("sarz -a -C src . -o a.sarz; tar -cf a.tar -C src .; mkdir -p x/usr/lib; ln -s usr/lib x/lib").ok();
    // The name is free at first, and taken after that.
    for archive in ["a.sarz", "a.tar", "a.sarz"] {
        s.run(&format!("-xf {archive} --keep-directory-symlink -C x"))
            .ends(1, "another entry has landed");
        assert_eq!(s.files("x/usr"), "lib/a");
    }
}
