//! Kills, power cuts, full disks and rival updates.

use sarz::archive::{self, Archive, Settings};
use sarz::{ErrorKind, Options};

use crate::data::{self, Rng};
use crate::harness::{Scratch, needs, signal, wait_until};

/// The bytes of an archive with two versions of `t`, and where the second starts.
fn two_versions(s: &Scratch) -> (Vec<u8>, usize) {
    s.shell("mkdir t; echo one > t/f; sarz -1 -u -o a.sarz t; echo two > t/f").ok();
    let first = s.read("a.sarz").len();
    s.write("t/g", data::random(1200, 1));
    s.run("-1 -u -o a.sarz t --member-size 512").ok();
    (s.read("a.sarz"), first)
}

fn text_at(packed: &[u8], options: &Options) -> sarz::Result<String> {
    let archive = Archive::new(packed, &Settings::new(options))?;
    Ok(std::io::read_to_string(archive.open(&archive.entry("t/f")?))?)
}

/// Checks that the first version of `broken` reads and that an update works. Returns its warning.
fn recovers(s: &Scratch, broken: &[u8], first: usize) -> String {
    let options = Options::new().level(1).threads(1);
    assert_eq!(text_at(broken, &options.clone().version(1)).unwrap(), "one\n");
    s.write("b.sarz", broken);
    let outcome =
        archive::update(s.path("b.sarz"), ["t"], &Settings::new(&options).directory(s.path("")))
            .unwrap();
    let mended = s.read("b.sarz");
    assert!(outcome.is_complete() && mended[..first] == broken[..first]);
    sarz::verify(&mended[..], &options).unwrap();
    assert_eq!(text_at(&mended, &options).unwrap(), "two\n");
    outcome.warnings[0].to_string()
}

#[test]
fn after_a_cut_anywhere_the_committed_version_reads_and_the_next_update_works() {
    let s = Scratch::new();
    let (packed, first) = two_versions(&s);
    for len in (first + 1..packed.len())
        .filter(|len| len % 17 == 0 || *len < first + 6 || len + 50 > packed.len())
    {
        assert_eq!(
            text_at(&packed[..len], &Options::new()).unwrap_err().kind(),
            ErrorKind::Damaged
        );
        assert!(recovers(&s, &packed[..len], first).contains("dropped"), "{len}");
    }
    s.write("b.sarz", &packed[..packed.len() - 9]);
    assert_eq!(
        s.run("-dc b.sarz --path t/f").ends(3, "version 1, the last that is committed").0.stdout,
        b"one\n"
    );
    s.shell("cat b.sarz | sarz -x -C x").ends(3, "committed");
    s.run("-t b.sarz").ends(3, "committed");
    s.shell("sarz -x b.sarz --at 1 -C y; diff -r x y").ok();
}

#[test]
fn writes_that_were_lost_before_the_sync_are_put_aside() {
    let (s, mut rng) = (Scratch::new(), Rng::new(1));
    let (packed, first) = two_versions(&s);
    for _ in 0..40 {
        let mut broken = packed[..packed.len() - 48 - rng.skewed(900)].to_vec();
        let sectors = first / 512..broken.len().div_ceil(512);
        for sector in sectors.filter(|_| rng.below(2) == 0) {
            broken
                .iter_mut()
                .take(512 * sector + 512)
                .skip(first.max(512 * sector))
                .for_each(|byte| *byte = 0);
        }
        if broken != packed[..broken.len()] {
            recovers(&s, &broken, first);
        }
    }
    assert!(s.names(".").iter().any(|name| name.starts_with("b.sarz.unfinished")));
}

#[test]
fn a_damaged_committed_version_is_never_dropped() {
    let s = Scratch::new();
    let (packed, first) = two_versions(&s);
    for at in packed.len() - 48..packed.len() {
        let mut damaged = packed.clone();
        damaged[at] ^= 0x10;
        s.write("b.sarz", &damaged);
        s.run("-u -o b.sarz t").ends(3, "damaged");
        assert!(s.read("b.sarz") == damaged);
    }
    let unsealed = [&packed[..packed.len() - 48], &[0; 48]].concat();
    assert!(
        recovers(&s, &unsealed, first).contains("now written")
            && s.read("b.sarz").starts_with(&packed)
    );
}

#[test]
fn the_end_record_is_written_between_two_syncs() {
    needs!("strace");
    let s = Scratch::new();
    two_versions(&s);
    s.shell("echo 3 > t/f; strace -f -o log -e trace=pwrite64,fdatasync sarz -u -o a.sarz t").ok();
    let log = String::from_utf8(s.read("log")).unwrap();
    let calls: Vec<_> = log.lines().filter(|line| line.contains('(')).rev().take(3).collect();
    assert!(
        calls[0].contains("fdatasync")
            && calls[1].ends_with("= 48")
            && calls[2].contains("fdatasync"),
        "{log}"
    );
}

#[test]
fn a_failing_write_leaves_the_file_as_it_was_and_a_rival_is_refused() {
    let s = Scratch::new();
    let (packed, _) = two_versions(&s);
    s.write("t/h", data::random(9000, 2));
    for blocks in packed.len() / 1024..(packed.len() + 9000) / 1024 {
        s.shell(&format!("ulimit -f {blocks}; sarz -1 -u -o a.sarz t --member-size 1K"))
            .ends(1, "a.sarz");
        assert!(s.read("a.sarz") == packed);
    }
    let rival = std::fs::File::open(s.path("a.sarz")).unwrap();
    rival.lock().unwrap();
    s.run("-u -o a.sarz t").ends(1, "another update");
}

#[test]
fn a_committed_version_that_lacks_a_stretch_is_not_taken_for_a_cut_one() {
    let s = Scratch::new();
    let (_, first) = two_versions(&s);
    s.write("t/h", data::random(50_000, 2));
    s.run("-1 -u -o a.sarz t").ok();
    let packed = s.read("a.sarz");
    let damaged = [&packed[..first + 10_000], &packed[first + 40_000..]].concat();
    s.write("a.sarz", &damaged);
    s.run("-u -o a.sarz t").ends(3, "damaged");
    assert!(s.read("a.sarz") == damaged);
}

#[test]
fn a_file_that_could_not_be_read_is_read_by_the_next_update() {
    needs!("strace", "tracing");
    let s = Scratch::new();
    s.write("t/f", data::random(50_000, 1));
    s.shell("strace -fo /dev/null -P $PWD/t/f -e inject=pread64:error=EIO sarz -u -o a.sarz t")
        .ends(1, "t/f");
    s.shell("sarz -u -o a.sarz t; sarz --diff a.sarz").ok();
}

/// An update that has written a part of its version, and is stopped.
fn stopped_update(s: &Scratch) -> (std::process::Child, Vec<u8>) {
    let (packed, _) = two_versions(s);
    s.write("t/big", data::text(60 << 20, 1));
    let child = s.command("-6 -T1 --member-size 256K -u -o a.sarz t").spawn().unwrap();
    wait_until(|| s.meta("a.sarz").len() > packed.len() as u64);
    signal(&child, libc::SIGSTOP);
    (child, packed)
}

#[test]
fn a_read_during_an_update_gives_the_last_committed_version_and_an_interrupt_cuts_back() {
    for interrupt in [libc::SIGINT, libc::SIGTERM] {
        let s = Scratch::new();
        let (mut child, packed) = stopped_update(&s);
        let during = s.shell("sarz -t a.sarz; sarz -xc a.sarz t/f; sarz -l < a.sarz; sarz --base a.sarz -a t/f -o b.sarz");
        signal(&child, interrupt);
        signal(&child, libc::SIGCONT);
        assert!(!child.wait().unwrap().success());
        assert_eq!(during.text(), "two\nt/\nt/f\nt/g\n");
        assert!(s.read("a.sarz") == packed);
    }
}
