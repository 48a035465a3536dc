//! Encryption, beside the `age` command.

use crate::data;
use crate::harness::{Scratch, needs};

/// The file `f`, the keys `key` and `other` with `key.pub`, and `f.sarz.age`.
fn with_keys() -> Scratch {
    let s = Scratch::new();
    s.write("f", data::random(1 << 20, 1));
    s.shell("age-keygen -o key 2>/dev/null; age-keygen -o other 2>/dev/null; age-keygen -y key > key.pub; sarz -1 --member-size 128K --recipient $(cat key.pub) f").ok();
    s
}

#[test]
fn age_opens_ours_and_we_open_its_with_every_kind_of_key() {
    needs!("age", "ssh-keygen");
    with_keys()
        .shell(
            "age -d -i key f.sarz.age | sarz -d | cmp - f; sarz -c f | age -R key.pub | sarz -d -i other -i key | cmp - f
             ssh-keygen -q -t ed25519 -N '' -f ssh; sarz -c --recipient ssh.pub --recipient key.pub f > two
             for k in ssh key; do age -d -i $k two | sarz -d | cmp - f; sarz -dc -i $k two | cmp - f; done
             mv f was; sarz -d --rm -i key f.sarz.age; cmp f was; test ! -e f.sarz.age",
        )
        .ok();
}

#[test]
fn a_passphrase_comes_from_a_file_or_twice_from_the_terminal() {
    needs!("script");
    let s = Scratch::new();
    s.shell("echo data > f; printf 'open sesame\\r\\n' > p; echo other > q; sarz --passphrase-file p f; sarz -dc --passphrase-file p f.sarz.age | cmp - f").ok();
    s.run("-dc --passphrase-file q f.sarz.age").ends(1, "wrong passphrase");
    s.shell("(sleep 0.5; echo a; sleep 0.3; echo b) | script -qec 'sarz --passphrase f -o g' /dev/null >&2").ends(1, "differ");
    assert!(!s.path("g").exists());
}

#[test]
fn trees_keep_their_random_access_and_hide_their_names() {
    needs!("age");
    let s = with_keys();
    s.shell(
        "mkdir t; cp f t/confidential; echo 1 > t/small; e='--recipient key.pub' i='-i key'; sarz $e t; if grep -q confidential t.sarz.age; then false; fi
         sarz -l $i t.sarz.age | grep -q confidential; cat t.sarz.age | sarz -dc $i --path t/small | cmp - t/small
         sarz -dc $i f.sarz.age --range 640K+7 | cmp - <(tail -c +655361 f | head -c 7)
         echo 2 > t/small; sarz $e $i --base t.sarz.age t -o next; test $(stat -c %s next) -lt 2000; sarz --diff $i next --base t.sarz.age",
    )
    .ok();
    s.run("-u -o t.sarz.age t").ends(1, "--base");
    s.run("-u -o new t --recipient key.pub").ends(2, "--base");
    #[cfg(feature = "mount")]
    if !crate::harness::lacks(&["fuse"]) {
        s.shell(&crate::mount::mounted("t.sarz.age -i key", "cmp m/t/confidential f")).ok();
    }
}

#[test]
fn a_wrong_key_a_cut_and_damage_are_told_apart() {
    needs!("age");
    let s = with_keys();
    let (raw, sealed) = (s.read("f"), s.read("f.sarz.age"));
    let mut flipped = sealed.clone();
    flipped[500_000] ^= 1;
    for (bytes, key, status, message) in [
        (&sealed[..], "other", 1, "wrong key"),
        (&sealed[..700_000], "key", 3, "cut short"),
        (&flipped, "key", 3, "fails authentication"),
    ] {
        s.write("x", bytes);
        for run in [s.run(&format!("-dc -i {key} x")), s.pipe(&format!("-d -i {key}"), bytes)] {
            assert!(raw.starts_with(&run.ends(status, message).0.stdout));
        }
    }
    s.run("-dc f.sarz.age").ends(1, "-i");
    let salvaged = s.pipe("-d --salvage -i key", &flipped).ends(3, "lost bytes 393216-").0.stdout;
    assert!(salvaged[..393_216] == raw[..393_216] && salvaged[655_360..] == raw[655_360..]);
    let secret = String::from_utf8(s.read("key")).unwrap().lines().last().unwrap().to_owned();
    for args in ["-c f --recipient", "-dc f.sarz.age -i"] {
        assert!(!s.run(&format!("{args} {secret}")).ends(2, "secret").stderr().contains(&secret));
    }
}

#[test]
fn no_plain_text_reaches_a_temporary_file() {
    needs!("age", "strace");
    let s = with_keys();
    let mut raw = data::random(6 << 20, 2);
    raw.chunks_mut(64).for_each(|line| line[..6].copy_from_slice(b"SECRET"));
    s.write("g", raw.repeat(2));
    s.shell(
        "sarz -1 --long --member-size 256K --recipient key.pub g; trace='strace -f -s 200 -e trace=pwrite64 -o log'
         cat g.sarz.age | $trace sarz -d -i key --memory 8M | cmp - g; grep -q pwrite log; if grep -q SECRET log; then false; fi
         cat g.sarz.age | $trace sarz -d -i key --range -9 | cmp - <(tail -c 9 g); grep -q pwrite log; if grep -q SECRET log; then false; fi",
    )
    .ok();
}
