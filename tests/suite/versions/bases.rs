//! Increments in files of their own.

use super::added;
use crate::data;
use crate::harness::Scratch;

#[test]
fn a_file_is_stored_against_a_chain_of_bases() {
    let (s, mut dump) = (Scratch::new(), data::random(3 << 20, 1));
    for day in 1..=3 {
        dump.splice(day * 500_000..day * 500_000 + 9, data::random(1000, day as u64 + 1));
        s.write(day.to_string(), &dump);
    }
    s.shell(
        "sarz -1 1; sarz -1 --base 1.sarz 2; cat 3 | sarz -1 --base 1.sarz --base 2.sarz > 3.sarz; b='--base 1.sarz --base 2.sarz'
         sarz -dc $b 3.sarz | cmp - 3; cat 3.sarz | sarz -d $b | cmp - 3; sarz -t $b 3.sarz; sarz -d $b 3.sarz -o x; cmp x 3
         sarz -dc $b 3.sarz --range 1M+1M | cmp - <(tail -c +1048577 3 | head -c 1M); sarz -dc $b 3.sarz --chunk 0 | cmp - 3
         cat ?.sarz > all.sarz; sarz -dc all.sarz | cmp - 3; sarz -dc all.sarz --at 2 | cmp - 2; sarz -dc --salvage all.sarz | cmp - 3
         sarz --repack all.sarz --last 2 -o two.sarz; sarz -dc two.sarz --at 1 | cmp - 2; cat two.sarz | sarz -d | cmp - 3",
    )
    .ok();
    assert!(added(&s, "all.sarz")[1..].iter().all(|&bytes| bytes < 2000));
    assert!(sarz::decompress(&s.read("all.sarz"), &sarz::Options::new()).unwrap() == dump);
    s.shell("cat all.sarz | sarz -d > /dev/null").ends(3, "gave no notice");
}

#[test]
fn a_wrong_or_missing_base_is_named_before_anything_is_written() {
    let s = Scratch::new();
    s.write("f", data::text(50_000, 1));
    s.shell("mkdir t; cp f t; sarz t -o old.sarz; echo 1 > t/g; sarz t -o other.sarz; sarz --base old.sarz t -o new.sarz; sarz f").ok();
    for mode in ["-d -C x", "-l", "-t", "-d --salvage -C x"] {
        s.run(&format!("{mode} new.sarz")).ends(1, "--base");
        s.run(&format!("{mode} new.sarz --base other.sarz")).ends(1, "other.sarz is not the base");
        s.run(&format!("{mode} new.sarz --base none.sarz")).ends(1, "none.sarz");
    }
    s.shell("cat new.sarz | sarz -d -C x").ends(1, "--base");
    s.shell("cat other.sarz new.sarz | sarz -t").ends(1, "another base");
    assert!(!s.path("x").exists());
    s.run("--base f.sarz t -o x").ends(3, "f.sarz: holds plain data");
    s.run("--base old.sarz t -f -o old.sarz").ends(1, "a base of this command");
    s.shell("sarz --diff new.sarz --base old.sarz; cat old.sarz new.sarz > both.sarz; sarz -u -o both.sarz f; sarz --diff both.sarz").ok();
    assert_eq!(added(&s, "both.sarz").len(), 3);
}

/// The tree `t`, its first state in `old.sarz`, and in `new.sarz` what has changed since.
fn with_increment() -> Scratch {
    let s = Scratch::new();
    s.write("t/f", data::random(5000, 1));
    s.shell("echo > t/gone; sarz t -o old.sarz; rm t/gone; echo new > t/g; sarz --base old.sarz t -o new.sarz").ok();
    s
}

#[test]
fn a_base_still_serves_after_an_update() {
    let s = with_increment();
    s.shell("echo later > h; sarz -u -o old.sarz h; sarz -x new.sarz --base old.sarz -C x; diff -r t x/t; test ! -e x/h").ok();
    s.shell("head -c -20 old.sarz > cut.sarz; sarz -t new.sarz --base cut.sarz").ok();
    s.run("-u -o new.sarz h").ends(1, "with cat");
    s.run("-t old.sarz --at 9").ends(1, "no version 9");
}

#[test]
fn salvage_joins_a_damaged_increment_to_a_damaged_base() {
    let s = with_increment();
    let (mut old, mut new) = (s.read("old.sarz"), s.read("new.sarz"));
    (new[5], *old.last_mut().unwrap()) = (!new[5], 0);
    s.write("old.sarz", old);
    s.write("new.sarz", &new);
    s.run("-x --salvage new.sarz --base old.sarz -C x").ends(3, "all of its files");
    s.shell("diff -r t x/t").ok();
    let removals = new.windows(6).position(|start| start == b"\x8aSRZ\x02\x09").unwrap();
    new[removals] ^= 1;
    s.write("new.sarz", new);
    s.run("-x --salvage new.sarz --base old.sarz -C y").ends(3, "removed may be back");
}

#[test]
fn a_reproducible_increment_of_a_file_has_the_fixed_time() {
    let s = with_increment();
    s.shell("sarz t/f; SOURCE_DATE_EPOCH=77 sarz --reproducible --base t/f.sarz t/g").ok();
    assert_eq!(
        s.run("-l --versions --json --base t/f.sarz t/g.sarz").json()["versions"][1]["time"],
        77
    );
}

#[test]
fn what_would_mislead_is_refused_at_once() {
    let s = with_increment();
    for (args, reason) in [
        ("-c --base old.sarz t/f t/g", "each input would be a version"),
        ("--base - t", "not standard input"),
        ("t -o http://127.0.0.1/t.sarz", "only be read"),
        ("-i t/f t/g", "to encrypt, give --recipient"),
        ("--recipient t/f --passphrase-file t/f t/g", "either"),
        ("--repair -c old.sarz --at 1", "cannot be used"),
    ] {
        s.run(args).ends(2, reason);
    }
}
