//! Sectors that are lost, or cannot be read.

use super::{encrypted, with_parity};
use crate::data;
use crate::harness::{Run, Scratch, needs};

/// Overwrites 4 KiB at many places, aligned or not, and has each repaired.
fn assert_survives_any_sector(s: &Scratch, name: &str, step: usize) {
    let original = s.read(name);
    for (round, at) in (0..original.len()).step_by(step).enumerate() {
        let mut damaged = original.clone();
        damaged[at..original.len().min(at + 4096)].fill([0, 0xa5][round % 2]);
        s.write(name, damaged);
        let run = s.run(&format!("--repair -c {name}"));
        assert!(run.ok() == original, "{name}: {at} of {}", original.len());
    }
}

#[test]
fn any_one_sector_of_a_small_file_is_repaired() {
    for (len, step) in [(0, 331), (3900, 331), (4100, 331), (20_000, 997), (600_000, 40_009)] {
        let s = Scratch::new();
        s.write("f", data::random(len, 1));
        s.shell("sarz -1 --parity 0.1% f; sarz -t f.sarz").ok();
        assert!(s.meta("f.sarz").len() < (len + len / 100) as u64 + 12_000);
        assert!(crate::reference::decode(&s.read("f.sarz")).unwrap().data == s.read("f"));
        assert_survives_any_sector(&s, "f.sarz", step);
        encrypted(&s, "f");
        assert_survives_any_sector(&s, "f.sarz.age", step);
    }
}

#[test]
fn any_one_sector_among_small_versions_is_repaired() {
    let s = Scratch::new();
    s.shell("mkdir t; for i in 1 2 3 4; do echo $i > t/note; sarz -u --parity 10% -o a t; done")
        .ok();
    assert_eq!(s.run("-xc a t/note").ok(), b"4\n");
    assert_survives_any_sector(&s, "a", 409);
}

/// Makes reads of the file `BAD_FILE` fail if they touch the 4 KiB from `BAD_AT` on, once `BAD_AFTER`
/// such reads have succeeded.
const FAILING_DISK: &str = r#"
    #include <errno.h>
    #include <stdlib.h>
    #include <sys/stat.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    static int is_bad(int fd, long long at, long long len) {
        static int reads;
        struct stat file, bad;
        long long from = atoll(getenv("BAD_AT"));
        return !fstat(fd, &file) && !stat(getenv("BAD_FILE"), &bad) && file.st_ino == bad.st_ino
            && file.st_dev == bad.st_dev && at < file.st_size && at < from + 4096 && at + len > from
            && __sync_fetch_and_add(&reads, 1) >= atoi(getenv("BAD_AFTER"));
    }
    ssize_t pread64(int fd, void *out, size_t len, off_t at) {
        return is_bad(fd, at, len) ? (errno = EIO, -1) : syscall(SYS_pread64, fd, out, len, at);
    }
    ssize_t read(int fd, void *out, size_t len) {
        off_t at = lseek(fd, 0, SEEK_CUR);
        return is_bad(fd, at, len) ? (errno = EIO, -1) : syscall(SYS_read, fd, out, len);
    }"#;

struct FailingDisk<'a> {
    scratch: &'a Scratch,
    file: &'a str,
    at: u64,
    after: u32,
}

impl<'a> FailingDisk<'a> {
    fn new(scratch: &'a Scratch, file: &'a str) -> Self {
        scratch.write("shim.c", FAILING_DISK);
        scratch.shell("cc -shared -fPIC -o shim.so shim.c").ok();
        Self { scratch, file, at: 0, after: 0 }
    }

    /// The first sector, one in the middle, and the last.
    fn places(&self) -> [u64; 3] {
        let last = (self.scratch.meta(self.file).len() - 1) / 4096;
        [0, last / 2 * 4096, last * 4096]
    }

    fn run(&self, args: &str) -> Run {
        let mut command = self.scratch.command(args);
        command.env("LD_PRELOAD", self.scratch.path("shim.so")).env("BAD_FILE", self.file);
        command.env("BAD_AT", self.at.to_string()).env("BAD_AFTER", self.after.to_string());
        Run(command.output().unwrap())
    }
}

#[test]
fn an_unreadable_sector_is_rebuilt_from_parity() {
    needs!("cc");
    let (s, packed) = with_parity(1 << 20);
    let mut disk = FailingDisk::new(&s, "f.sarz");
    for at in disk.places() {
        disk.at = at;
        let message = format!("f.sarz: bytes {at}-");
        assert!(disk.run("--repair -c f.sarz").ends(0, &message).0.stdout == packed);
        assert!(disk.run("-dc --salvage f.sarz").ends(3, &message).0.stdout == s.read("f"));
        disk.run("-t f.sarz").ends(3, "Input/output error; its parity can repair that");
    }
}

#[test]
fn so_it_is_in_an_encrypted_file_and_in_the_parity_beside_it() {
    needs!("cc");
    let (s, _) = with_parity(1 << 20);
    let sealed = encrypted(&s, "f");
    for file in ["f.sarz.age", "f.sarz.age.parity"] {
        let mut disk = FailingDisk::new(&s, file);
        for at in disk.places() {
            disk.at = at;
            disk.run("--repair f.sarz.age -f -o fixed").ends(0, &format!("{file}: bytes {at}-"));
            assert!(s.read("fixed") == sealed);
            assert!(s.read("fixed.parity") == s.read("f.sarz.age.parity"));
            disk.run("-t f.sarz.age").ends(3, "--repair");
        }
    }
}

#[test]
fn without_parity_salvage_reads_around_an_unreadable_sector() {
    needs!("cc");
    let s = Scratch::new();
    let data = data::random(1 << 20, 1);
    s.write("f", &data);
    s.run("-1 --member-size 64K f").ok();
    let mut disk = FailingDisk::new(&s, "f.sarz");
    for at in disk.places() {
        disk.at = at;
        let out = disk.run("-dc --salvage f.sarz").ends(3, "cannot be read").0.stdout;
        let same = out.iter().zip(&data).filter(|(a, b)| a == b).count();
        assert!(same >= data.len() - (128 << 10), "{at}");
        disk.run("-t f.sarz").ends(1, "--salvage");
    }
}

#[test]
fn a_sector_that_fails_after_it_was_checked_never_passes_as_zeros() {
    needs!("cc");
    let (s, packed) = with_parity(1 << 20);
    let mut disk = FailingDisk { at: 400 << 10, ..FailingDisk::new(&s, "f.sarz") };
    let mut statuses = std::collections::BTreeSet::new();
    for after in 0..8 {
        disk.after = after;
        let output = disk.run("--repair -c f.sarz").0;
        assert!(!output.status.success() || output.stdout == packed, "{after}");
        statuses.extend(output.status.code());
    }
    assert_eq!(statuses, [0, 1].into());
}
