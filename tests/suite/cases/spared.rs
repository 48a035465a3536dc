//! What `-f` and `--rm` leave alone: keys, bases, and the only copy of an earlier input.

use super::with_files;
use crate::harness::needs;

const NEEDED: &str = "a key or a base of this command";

#[test]
fn keys_are_neither_removed_nor_replaced() {
    needs!("ssh-keygen");
    let s = with_files("d/f d/pw");
    s.run("--rm --passphrase-file d/pw d").ends(1, NEEDED);
    assert_eq!(s.names("d"), ["pw"]);
    s.shell("ssh-keygen -qt ed25519 -N '' -f d/k; cp d/k key; sarz --recipient d/k.pub d/pw").ok();
    s.run("--rm --recipient d/k.pub d/k").ends(1, NEEDED);
    s.run("-df -i d/k d/pw.sarz.age -o d/k").ends(1, NEEDED);
    s.shell("echo other > k; sarz --recipient d/k.pub -a k -o a; sarz -xf a -i d/k -C d")
        .ends(1, NEEDED);
    assert_eq!(s.read("d/k"), s.read("key"));
    s.shell("cp d/k.pub k.pub; sarz --rm --recipient k.pub k; test ! -e k").ok();
}

#[test]
fn bases_are_neither_removed_nor_replaced() {
    let s = with_files("mon tue");
    s.shell("sarz --rm mon; sarz --base mon.sarz tue; rm tue").ok();
    s.run("-df --base mon.sarz tue.sarz -o mon.sarz").ends(1, NEEDED);
    s.run("-dq --rm --base mon.sarz mon.sarz tue.sarz").ends(1, NEEDED);
    assert!(s.read("tue") == b"tue" && s.path("mon.sarz").exists());
}

#[test]
fn the_output_of_a_removed_input_does_not_give_way_to_the_next() {
    let s = with_files("a/log b/log");
    s.shell("tar -cf x.tar -C a log; tar -czf x.tgz -C b log; sarz -a -C a log -o 1.sarz; sarz -a -C b log -o 2.sarz; sarz a/log b/log").ok();
    for (args, kept) in [
        ("-df --rm -C out a/log.sarz b/log.sarz", "b/log.sarz"),
        ("--from-tar -f --rm x.tar x.tgz", "x.tgz"),
        ("-df --rm 1.sarz 2.sarz", "2.sarz"),
    ] {
        s.run(args).ends(1, "an earlier input that is removed");
        assert!(s.path(kept).exists(), "{args}");
    }
    assert!(
        [s.read("out/log"), s.run("-xc x.sarz").ok(), s.read("log")]
            .iter()
            .all(|log| log == b"a/log")
    );
}

#[test]
fn nor_does_it_while_both_are_under_way() {
    let s = with_files("in/log");
    s.shell("sarz -a -C in log -o tree.sarz; seq 200000 | gzip > log.gz; mkdir a; cp log.gz a; sarz in/log -o a/log.sarz").ok();
    for (args, made) in [("tree.sarz log.gz", "log"), ("a/log.sarz ./a/log.gz", "a/log")] {
        s.run(&format!("-df --rm -T4 {args}")).ends(1, "an earlier input that is removed");
        assert!(s.read(made) == b"in/log" && s.path(format!("{made}.gz")).exists());
    }
}

#[test]
fn an_archive_does_not_give_way_to_its_own_entry() {
    let s = with_files("in/b.tar");
    s.shell("tar -cf b.tar -C in b.tar; cp b.tar copy").ok();
    s.run("-xf b.tar").ends(1, "the archive that is being read");
    assert_eq!(s.read("b.tar"), s.read("copy"));
}

#[test]
fn k_keeps_old_files_as_in_tar() {
    let s = with_files("f");
    s.shell("tar -cf a.tar f; echo new > f; sarz -xkf a.tar")
        .ends(1, "f: already exists; -k keeps it");
    assert_eq!(s.read("f"), b"new\n");
}

#[test]
fn a_tar_with_more_than_comes_out_of_it_is_kept() {
    let s = with_files("f");
    s.shell("tar -cf a.tar f; tar -cf old.tar f; echo new > f; tar -cf new.tar f; tar -rf a.tar f")
        .ok();
    s.run("-x --rm a.tar -C x").ends(0, "a later member replaces it");
    s.run("--from-tar --rm a.tar").ends(0, "is kept");
    s.shell("sarz old.tar; sarz --base old.tar.sarz new.tar; cat old.tar.sarz new.tar.sarz > both.tar.sarz").ok();
    s.run("--from-tar --rm both.tar.sarz").ends(0, "is kept");
    assert!(s.path("a.tar").exists() && s.path("both.tar.sarz").exists());
    for args in ["both.sarz", "both.tar.sarz", "new.tar.sarz --base old.tar.sarz"] {
        assert_eq!(s.run(&format!("-xc {args}")).ok(), b"new\n", "{args}");
    }
    s.run("--from-tar new.tar.sarz").ends(1, "with cat");
}
