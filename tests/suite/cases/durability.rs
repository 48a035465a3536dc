//! Errors that show late, and what must be on disk before something else goes.

use super::with_files;
use crate::harness::{Scratch, needs};

/// Makes every close of a written file fail, as a network file system or a quota may.
const FAILING_CLOSE: &str = "
    #include <errno.h>
    #include <fcntl.h>
    #include <sys/stat.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    int close(int fd) {
        struct stat s;
        int written = !fstat(fd, &s) && S_ISREG(s.st_mode) && (fcntl(fd, F_GETFL) & O_ACCMODE);
        int status = syscall(SYS_close, fd);
        return written ? (errno = EDQUOT, -1) : status;
    }";

#[test]
fn an_error_at_close_is_a_failure() {
    needs!("cc");
    let s = with_files("f d/g");
    s.write("shim.c", FAILING_CLOSE);
    s.shell("cc -shared -fPIC -o shim.so shim.c; sarz f d; tar -cf d.tar d").ok();
    for args in [
        "--rm f -o new",
        "--rm d -o new",
        "--format gzip f -o new",
        "-d --rm f.sarz -o new",
        "-d --rm d.sarz -C x",
        "-x d.tar -C x",
        "--from-tar d.tar -o new",
        "-c f > out",
        "-dc f.sarz > out",
        "-dc d.sarz > out",
    ] {
        s.shell(&format!("LD_PRELOAD=$PWD/shim.so sarz {args}")).ends(1, "uota exceeded");
        assert!(["f", "d/g", "f.sarz", "d.sarz"].iter().all(|name| s.has(name)), "{args}");
        assert!(!s.has("new") && !s.has("x/d/g"), "{args}");
    }
}

#[test]
fn an_error_at_write_back_keeps_what_was_to_go() {
    needs!("tracing");
    let s = with_files("f d/g");
    s.shell("sarz f d; tar -cf d.tar d; echo edited | tee f > d/g").ok();
    let failing = "strace -f -o /dev/null -e inject=fsync,fdatasync,syncfs:error=EIO";
    for args in [
        "--rm f -o a",
        "--rm d -o b",
        "-df f.sarz",
        "-df d.sarz",
        "-x --force d.tar",
        "-d --rm f.sarz -o c",
        "-d --rm d.sarz -C x",
    ] {
        s.shell(&format!("{failing} sarz {args}")).ends(1, "Input/output error");
        assert_eq!([s.text("f"), s.text("d/g")], ["edited\n"; 2], "{args}");
        assert!(s.has("f.sarz") && s.has("d.sarz") && !s.files(".").contains(".tmp"), "{args}");
    }
}

#[test]
fn a_block_device_that_cannot_take_the_data_is_a_failure() {
    needs!("loop devices");
    let s = Scratch::new();
    s.write("f", crate::data::random(1 << 20, 1));
    s.write(
        "script",
        "mkdir -p small; mount -t tmpfs -o size=64K none small; truncate -s 8M small/disk
        device=$(losetup -f --show small/disk); trap 'losetup -d $device' EXIT; eval \"$1\"",
    );
    s.run("-1 f").ok();
    for args in ["-1f f -o $device", "-df f.sarz -o $device", "-dc f.sarz > $device"] {
        s.shell(&format!("unshare -m bash -e script 'sarz {args}'")).ends(1, "sarz: ");
    }
}

/// Prints the calls of a command that sync, rename or remove, with the paths of their handles.
const TRACE: &str = "strace -fqqy -o /dev/stdout -e trace=/sync,/rename,/unlink";

#[test]
fn replacements_are_synced_first_and_in_batches() {
    needs!("tracing");
    let s = with_files("f one/f");
    (0..300).for_each(|n| s.write(format!("many/{}/{n}", n % 10), n.to_string()));
    s.shell("sarz f one many; tar -cf many.tar many").ok();
    for args in ["-df f.sarz", "-df one.sarz", "-df many.sarz", "-x --force many.tar", "-f f"] {
        let calls = s.shell(&format!("{TRACE} sarz {args}")).text();
        // Without a sync of the file system, each file is handed over under its temporary name.
        let by_itself = |call: &&str| cfg!(feature = "portable-unix") && call.contains(".tmp>");
        let syncs = calls.lines().filter(|call| call.contains("sync(") || call.contains("syncfs("));
        let syncs = syncs.filter(|call| !by_itself(call)).count();
        let first = calls.lines().find(|call| !call.contains("NOREPLACE")).unwrap();
        assert!(first.contains("sync") && syncs < 10, "{args}: {calls}");
    }
}

#[test]
fn every_file_system_is_synced_before_the_archive_goes() {
    needs!("tracing", "mounts");
    for (packing, args) in [("sarz d -o a", "-d"), ("tar -cf a d", "-x")] {
        let s = with_files("d/f d/mounted/g");
        let mount = "mkdir -p x/d/mounted; mount -t tmpfs none x/d/mounted";
        let calls =
            s.mounting(&format!("{packing}; {mount}; {TRACE} sarz {args} --rm a -C x")).text();
        let before: Vec<_> = calls.lines().take_while(|call| !call.contains("unlink(")).collect();
        let synced = |mounted| before.iter().any(|call| call.contains("/mounted") == mounted);
        assert!(synced(true) && synced(false) && !s.has("a"), "{calls}");
    }
}

#[test]
fn a_file_system_that_lacks_a_sync_gets_the_next_best() {
    needs!("tracing");
    for error in ["EINVAL", "EOPNOTSUPP", "ENOSYS"] {
        let s = with_files("f d/g");
        for args in [
            "--rm f",
            "-d --rm f.sarz",
            "--parity 5% d",
            "-df d.sarz",
            "--repair d.sarz -o fixed",
            "-u -o v.sarz d",
            "-u --parity 5% -o v.sarz f",
        ] {
            let lacking = format!("-e trace=/sync -e inject=fsync,fdatasync,syncfs:error={error}");
            let calls =
                s.shell(&format!("strace -fqq -o /dev/stdout {lacking} sarz {args}")).text();
            assert!(calls.contains(" sync(") || !calls.contains("INJECTED"), "{args}: {calls}");
        }
        assert!(s.text("f") == "f" && !s.has("f.sarz") && s.read("fixed") == s.read("d.sarz"));
        s.run("-t v.sarz").ok();
    }
}
