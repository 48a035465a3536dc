//! Work that must not fail for no good reason.

use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;
use std::process::Child;

use super::with_files;
use crate::data;
use crate::harness::{Run, Scratch, needs, wait_until};

/// Waits until every thread of `child` waits, or it has ended.
fn wait_for_rest(child: &Child) {
    let rests = |task: std::io::Result<std::fs::DirEntry>| {
        let status = std::fs::read_to_string(task.unwrap().path().join("stat")).unwrap_or_default();
        status.contains(") S ") || status.contains(") Z ")
    };
    wait_until(|| std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().all(rests));
}

#[test]
fn pipes_left_non_blocking_are_waited_for() {
    let s = Scratch::new();
    s.write("d/f", data::random(3 << 20, 1));
    (0..1000).for_each(|n| s.write(format!("d/{n:0200}"), ""));
    s.shell(
        "sarz -1 d/f -o f.sarz; sarz -1 d; gzip -1c d/f > f.gz; tar -cf d.tar d; ls d/* > list",
    )
    .ok();
    for (args, input) in [
        ("-1", "d/f"),
        ("-d", "f.sarz"),
        ("-d", "f.gz"),
        ("-d", "d.sarz"),
        ("-l", "d.sarz"),
        ("-xc", "d.tar"),
        ("-1c --from-tar", "d.tar"),
        ("-1c --files-from -", "list"),
    ] {
        let ((stdin, mut feed), (mut drain, stdout)) =
            (std::io::pipe().unwrap(), std::io::pipe().unwrap());
        rustix::io::ioctl_fionbio(&stdin, true).unwrap();
        rustix::io::ioctl_fionbio(&stdout, true).unwrap();
        let child = s.command(args).stdin(stdin).stdout(stdout).spawn().unwrap();
        let (input, mut got) = (s.read(input), vec![0]);
        wait_for_rest(&child);
        std::thread::scope(|scope| {
            let input = &input;
            scope.spawn(move || _ = feed.write_all(input));
            _ = drain.read_exact(&mut got);
            wait_for_rest(&child);
            drain.read_to_end(&mut got).unwrap();
        });
        Run(child.wait_with_output().unwrap()).ok();
        assert!(got == s.pipe(args, &input).ok(), "{args}");
    }
}

#[test]
fn force_replaces_an_empty_directory_and_tells_the_truth_about_a_full_one() {
    let s = with_files("t/file t/hard");
    s.shell(
        "ln -s file t/soft; ln t/hard t/hard2; mkfifo t/fifo; sarz t; tar --format=pax -cf t.tar t",
    )
    .ok();
    for archive in ["t.sarz", "t.tar"] {
        s.shell(&format!(
            "rm -rf x; mkdir -p x/t/{{file,soft,hard,hard2,fifo}}; sarz -x {archive} --force -C x"
        ))
        .ok();
        assert_eq!(s.tree("x/t"), s.tree("t"));
        s.shell("rm x/t/file; mkdir -p x/t/file/full").ok();
        let run = s.run(&format!("-x {archive} --force -C x")).ends(1, "not empty");
        assert!(!run.stderr().contains("overwrites") && s.has("x/t/file/full"));
    }
    s.shell(
        "sarz t/file -o f.sarz; mkdir f; sarz -df f.sarz; mkdir -p full/sub; cp f.sarz full.sarz",
    )
    .ok();
    assert_eq!(s.text("f"), "t/file");
    assert!(!s.run("-df full.sarz").ends(1, "directory").stderr().contains("overwrites"));
}

#[test]
fn hard_links_on_two_file_systems_become_copies() {
    needs!("mounts");
    let s = with_files("d/a d/mounted/other");
    s.shell("ln d/a d/mounted/b; ln d/a d/z; ln -s a d/soft; ln -P d/soft d/mounted/soft; sarz --reproducible d; tar --owner=:0 --group=:0 --sort=name -cf d.tar d").ok();
    for archive in ["d.sarz", "d.tar"] {
        let run = s.mounting(&format!(
            "rm -rf x; mkdir -p x/d/mounted; mount -t tmpfs none x/d/mounted; sarz -x {archive} -C x
            cd x/d; cat a mounted/b z; readlink mounted/soft"
        ));
        assert_eq!(run.ends(0, "a copy").0.stdout, b"d/ad/ad/aa\n");
        assert_eq!(s.meta("x/d/a").ino(), s.meta("x/d/z").ino());
    }
}

#[test]
fn a_copy_in_place_of_a_hard_link_keeps_lists_and_holes() {
    needs!("mounts", "access lists");
    let s = with_files("d/a d/mounted/other");
    s.shell("truncate -s 9M d/a; chmod 600 d/a; setfacl -m u:0:rw d/a; ln d/a d/mounted/b; sarz d; tar --acls --numeric-owner --sort=name -Scf d.tar d").ok();
    for archive in ["d.sarz", "d.tar"] {
        s.mounting(&format!(
            "rm -rf x; mkdir -p x/d/mounted; mount -t tmpfs -o size=1M none x/d/mounted
            sarz -qx {archive} -C x --no-same-owner; cd x/d; cmp a mounted/b
            diff <(getfacl -cn a) <(getfacl -cn mounted/b) >&2"
        ))
        .ok();
    }
}

#[test]
fn a_deep_and_branching_tree_needs_few_handles() {
    let s = Scratch::new();
    for depth in 0..120 {
        for side in ["a", "z"] {
            s.write(format!("d/{}{side}/f", "m/".repeat(depth)), format!("{side}{}", depth / 2));
        }
    }
    s.shell(
        "tar --format=pax -cf d.tar d; cp -a d want; ulimit -n 64; sarz -1 -T4 --rm d; sarz -d -T4 d.sarz
        sarz -df -T4 d.sarz; sarz --diff -T4 d.sarz; sarz -x d.tar -C x; sarz -1r x; sarz -dr --rm -f x",
    )
    .ok();
    assert_eq!((s.tree("d"), s.files("x/d")), (s.tree("want"), s.files("want")));
}

#[test]
fn many_workers_fit_a_low_limit_on_handles() {
    let s = Scratch::new();
    (0..600).for_each(|n| s.write(format!("d/{}/a/b/c/{n}", n % 200), data::random(3000, n)));
    s.shell("ulimit -n 32; sarz -1 -T64 --member-size 4K d; sarz -d -T64 d.sarz -C x; sarz --diff -T64 d.sarz").ok();
    assert_eq!(s.tree("x/d"), s.tree("d"));
}

#[test]
fn gzip_with_trailing_bytes_is_restored_and_kept() {
    let s = with_files("f");
    for tail in ["signature", "\\37x", "\\0\\0\\0x"] {
        s.shell(&format!("(gzip -c f; gzip -c f; printf '{tail}') > g.gz; sarz -df --rm g.gz"))
            .ends(0, "trailing");
        assert!(s.text("g") == "ff" && s.has("g.gz"), "{tail}");
        // They may be a member whose start is damaged, so they do not pass for verified.
        s.run("-t g.gz").ends(3, "bytes follow");
    }
    s.shell("(gzip -c f; gzip -c f | head -c 15) | sarz -d").ends(3, "");
    s.shell("(tar -cz f; echo signature) > t.tgz; sarz -x --rm t.tgz -C x").ends(0, "trailing");
    assert!(s.has("x/f") && s.has("t.tgz"));
}

#[test]
fn other_spellings_of_suffixes_are_known() {
    let s = with_files("f");
    s.shell("for name in a.bgz B.GZ c.Gz D.TGZ; do gzip -c f > $name; done; sarz f -o E.SARZ; sarz -d --rm *.*").ok();
    assert_eq!(s.names(""), ["B", "D.tar", "E", "a", "c", "f"]);
}

/// Asserts that 200 like failures gave a few lines, with a count and the flag that helps.
#[track_caller]
fn sums_up(run: Run, flag: &str) {
    let text = run.ends(1, flag).stderr();
    let mut numbers =
        text.split(|c: char| !c.is_ascii_digit()).filter_map(|word| word.parse().ok());
    assert!(text.lines().count() <= 14 && numbers.any(|n| (195..=201).contains(&n)), "{text}");
}

fn with_many() -> Scratch {
    let s = Scratch::new();
    (1000..1200).for_each(|n| s.write(format!("d/{n}"), n.to_string()));
    s
}

#[test]
fn a_tree_that_exists_is_reported_once() {
    let s = with_many();
    s.shell("sarz d; tar -cf d.tar d").ok();
    sums_up(s.run("-d d.sarz"), "-f");
    sums_up(s.run("-x d.tar"), "--skip-old-files");
}

#[test]
fn a_file_system_without_modes_or_attributes_is_reported_once() {
    needs!("tracing", "attributes");
    let s = with_many();
    s.shell("setfattr -n user.k -v v d/*; sarz d").ok();
    for (calls, flag) in [("/chmod", "--no-same-permissions"), ("/setxattr", "--no-xattrs")] {
        let command = format!(
            "rm -rf x; strace -f -o /dev/null -e inject={calls}:error=EOPNOTSUPP sarz -d d.sarz -C x"
        );
        sums_up(s.shell(&command), flag);
        assert_eq!(s.files("x/d"), s.files("d"));
        s.shell(&format!("{command} {flag}")).ok();
    }
}

#[test]
fn a_root_that_cannot_give_files_away_is_told_so_once() {
    needs!("mounts");
    let s = with_many();
    s.shell("tar --owner=:1234 --group=:1234 -c d | sarz --from-tar -o d.sarz").ok();
    sums_up(s.mounting("sarz -d d.sarz -C x"), "--no-same-owner");
    s.mounting("sarz -d d.sarz -C y --no-same-owner").ok();
}

/// Holds a lease on `d/f` while a command runs, as a file server does. Asked to give it up, it first
/// writes what it has cached.
const LEASE_HOLDER: &str = r#"
    #define _GNU_SOURCE
    #include <fcntl.h>
    #include <signal.h>
    #include <stdlib.h>
    #include <unistd.h>
    static int fd;
    static void give_up(int signal) {
        if (pwrite(fd, "new", 3, 0) == 3) fcntl(fd, F_SETLEASE, F_UNLCK);
    }
    int main(int count, char **words) {
        fd = open("d/f", O_RDWR | O_CLOEXEC);
        signal(SIGIO, give_up);
        return fcntl(fd, F_SETLEASE, F_WRLCK) ? 77 : system(words[1]) != 0;
    }"#;

#[test]
fn a_leased_file_is_waited_for() {
    needs!("cc");
    let s = with_files("d/f");
    s.write("holder.c", LEASE_HOLDER);
    if s.shell("cc -o holder holder.c; ./holder true").0.status.code() == Some(77) {
        return eprintln!("skipped: this file system has no leases");
    }
    for args in ["d -o a", "-u d -o b"] {
        s.write("d/f", "old");
        s.shell(&format!("./holder 'sarz -1 {args}'")).ok();
    }
    assert_eq!(s.shell("sarz -xc a; sarz -xc b").ok(), b"newnew");
}

#[test]
fn opening_a_fifo_in_the_place_of_a_file_does_not_wait() {
    use std::os::unix::fs::FileTypeExt;
    let s = Scratch::new();
    s.shell("mkfifo f").ok();
    let dir = sarz::internals::platform::dir::Dir::open(&s.path("")).unwrap();
    assert!(dir.read(b"f", false).unwrap().metadata().unwrap().file_type().is_fifo());
}

#[test]
fn an_output_that_is_a_dangling_link_is_named_as_one() {
    let s = with_files("f");
    s.shell("ln -s disk/gone out; ln -s loop loop; sarz f").ok();
    for args in ["f -o out", "-d f.sarz -o out", "f -o out/below"] {
        s.run(args).ends(1, "is a symbolic link to disk/gone, which does not exist");
    }
    s.run("f -o loop").ends(1, "cannot be followed");
    s.run("-f f -o out").ok();
    assert!(s.meta("out").is_file());
}
