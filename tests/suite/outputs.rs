//! What the command writes, replaces and removes.

use std::io::Read;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use crate::data;
use crate::harness::{Scratch, lacks, signal, wait_until, with_file};

#[test]
fn the_output_is_never_the_input() {
    let (s, data) = with_file(1000);
    s.shell("ln -s f soft; ln f hard").ok();
    for script in [
        "sarz -f f -o f",
        "sarz -f f -o soft",
        "sarz -f f -o hard",
        "sarz -c f >> f",
        "sarz -f -o f < f",
        "sarz -af -o hard f",
    ] {
        s.shell(script).ends(1, "the output is the input");
        assert!(s.read("f") == data);
    }
}

#[test]
fn an_existing_output_stays_until_its_replacement_is_whole() {
    let (s, data) = with_file(1000);
    s.write("f.sarz", "old");
    s.run("f").ends(1, "f.sarz: already exists; -f overwrites it");
    assert_eq!(s.read("f.sarz"), b"old");
    s.run("-f f").ok();
    s.shell("head -c -1 f.sarz > cut.sarz; sarz -df cut.sarz -o f").ends(3, "cut short");
    assert!(s.read("f") == data);
    assert_eq!(s.names(""), ["cut.sarz", "f", "f.sarz"]);
}

#[test]
fn rm_deletes_only_what_a_whole_output_replaces() {
    let (s, data) = with_file(1000);
    s.run("--rm -k f").ok();
    for args in [
        "-t f.sarz",
        "-l f.sarz",
        "-dc f.sarz",
        "-c f",
        "-d f.sarz --range 0+5 -o a",
        "-d f.sarz --chunk 0 -o b",
        "f --range 1- -o c",
        "f -o /dev/null",
    ] {
        s.run(&format!("-q --rm {args}")).ok();
    }
    s.run("--rm f").ends(1, "exists");
    assert_eq!(s.names(""), ["a", "b", "c", "f", "f.sarz"]);
    s.shell("rm a b c; sarz -f --rm f; test ! -e f; sarz -d --rm f.sarz").ok();
    assert!(s.names("") == ["f"] && s.read("f") == data);
}

#[test]
fn write_failures_name_the_cause_and_leave_nothing() {
    let s = Scratch::new();
    s.write("f", data::random(500_000, 1));
    s.shell("sarz -c f > /dev/full").ends(1, "standard output: No space left");
    s.run("--rm f -o /dev/full").ends(1, "/dev/full: No space left");
    s.shell("ulimit -f 100; sarz --rm f").ends(1, "f.sarz: File too large");
    s.shell("sarz -ac f | (ulimit -f 100; sarz -d -C x)").ends(1, "x/f: File too large");
    assert_eq!((s.names(""), s.names("x").len()), (vec!["f".to_owned(), "x".to_owned()], 0));
}

#[test]
fn signals_end_it_and_leave_no_partial_output() {
    for number in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGKILL] {
        let s = Scratch::new();
        let mut command = s.command("-o out");
        // SAFETY: `signal` is async-signal-safe. A test runner may have left the signal ignored.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(&mut command, move || {
                Ok(_ = libc::signal(number, libc::SIG_DFL))
            })
        };
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let _open = child.stdin.take();
        wait_until(|| s.names("").len() == 1);
        assert_eq!(s.meta(&s.names("")[0]).mode() & 0o777, 0o600);
        signal(&child, number);
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert!(!s.path("out").exists() && (s.names("").is_empty() || number == libc::SIGKILL));
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let s = Scratch::new();
    s.shell("head -c 30M /dev/zero | sarz -1 > z.sarz; head -c 9M /dev/urandom > r").ok();
    for args in ["-dc z.sarz", "-1 -c r"] {
        let mut child = s.command(args).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.signal(), output.stderr), (Some(libc::SIGPIPE), vec![]));
    }
}

#[test]
fn fifos_and_devices_are_written_in_place() {
    let (s, data) = with_file(1000);
    s.shell("mkfifo -m 640 p; cat p > got & sarz f -o p; wait; sarz -d got -o /dev/stdout > back")
        .ok();
    assert!(
        s.meta("p").file_type().is_fifo()
            && s.meta("p").mode() & 0o777 == 0o640
            && s.read("back") == data
    );
}

#[test]
fn mode_and_time_carry_over() {
    let (s, _) = with_file(1000);
    s.shell("chmod 640 f; touch -d '1960-02-03 04:05:06.123456789' f; umask 0; sarz f; sarz -d f.sarz -o g").ok();
    let status = |name| (s.meta(name).mode(), s.meta(name).mtime(), s.meta(name).mtime_nsec());
    assert_eq!([status("f.sarz"), status("g")], [status("f"); 2]);
    s.shell("umask 022; mkdir d; echo x > d/a; sarz d -o open; chmod 600 d/a; sarz d -o private")
        .ok();
    assert_eq!(["open", "private"].map(|name| s.meta(name).mode() & 0o777), [0o644, 0o600]);
    if !lacks(&["root"]) {
        s.shell("chown 12:34 f; sarz -f f").ok();
        assert_eq!((s.meta("f.sarz").uid(), s.meta("f.sarz").gid()), (12, 34));
    }
}
