//! Parity and repair.

mod code;
mod sectors;
mod shifts;

use crate::data::{self, Rng};
use crate::harness::{Scratch, needs};

/// The file `f` and, with 5% of parity, `f.sarz` and its bytes.
fn with_parity(len: usize) -> (Scratch, Vec<u8>) {
    let s = Scratch::new();
    s.write("f", data::random(len, 1));
    s.run("-1 --parity 5% --member-size 256K f").ok();
    let packed = s.read("f.sarz");
    (s, packed)
}

/// Encrypts the file `name` with 5% of parity, for a key that is not kept, and returns the result.
fn encrypted(s: &Scratch, name: &str) -> Vec<u8> {
    #[allow(deprecated, reason = "most keys are of this sort")]
    let key = age::x25519::Identity::generate().to_public();
    s.run(&format!("-1 --parity 5% --recipient {key} {name}")).ok();
    s.read(format!("{name}.sarz.age"))
}

#[test]
fn a_test_without_the_key_tells_sound_from_damaged() {
    for len in [10, 300_000] {
        let (s, _) = with_parity(len);
        let sealed = encrypted(&s, "f");
        s.run("-t f.sarz.age").ends(1, "its parity finds no damage");
        let mut flipped = sealed.clone();
        flipped[sealed.len() - 20] ^= 1;
        for damaged in [flipped, sealed[..sealed.len() - 1].to_vec(), [&sealed[..], b"x"].concat()]
        {
            s.write("f.sarz.age", damaged);
            s.run("-t f.sarz.age").ends(3, "its parity can repair that");
        }
        s.write("f.sarz.age", sealed);
        s.shell("truncate -s -1 f.sarz.age.parity; sarz -t f.sarz.age").ends(3, "not whole");
        s.shell(": > f.sarz.age.parity; sarz -t f.sarz.age").ends(1, "no parity is left");
    }
}

#[test]
fn parity_takes_its_share_in_format_1_also_through_a_pipe() {
    for len in [200_000, 3 << 20] {
        let (s, packed) = with_parity(len);
        let bare = s.run("-1c --member-size 256K f").ok();
        assert!(
            packed.starts_with(&bare) && (104..106).contains(&(packed.len() * 100 / bare.len())),
            "{} {}",
            packed.len(),
            bare.len()
        );
        assert!(s.pipe("-1 --parity 5 --member-size 256K", &s.read("f")).ok() == packed);
        assert!(
            packed[packed.len() - 44] == 1
                && crate::reference::decode(&packed).unwrap().data == s.read("f")
        );
    }
    Scratch::new().shell("mkdir t; : > t/f; sarz --parity 100% t t/f; sarz -t t.sarz t/f.sarz; test $(sarz -l t.sarz | wc -l) -ge 2").ok();
}

#[test]
fn holes_cuts_and_flips_are_repaired_to_the_original_bytes() {
    let (s, packed) = with_parity(8 << 20);
    let (len, mut rng) = (packed.len(), Rng::new(1));
    let holed =
        |start: usize| [&packed[..start], &vec![0; len / 25], &packed[start + len / 25..]].concat();
    let mut flipped = packed.clone();
    (0..100).for_each(|_| flipped[rng.below(len)] ^= 1 << rng.below(8));
    let shifted = [&packed[..len / 3], &packed[len / 3 + 70_001..]].concat();
    for (number, damaged) in [
        holed(0),
        holed(len / 2),
        holed(len / 100 * 93),
        holed(len - len / 25),
        packed[..len / 50 * 49].to_vec(),
        flipped,
        shifted,
    ]
    .iter()
    .enumerate()
    {
        s.write("d.sarz", damaged);
        s.run("-t d.sarz").ends(3, "its parity can repair that");
        s.run("--repair d.sarz -f -o fixed").ok();
        assert!(s.read("fixed") == packed && s.read("d.sarz") == *damaged, "{number}");
    }
    assert!(
        s.pipe("-d --salvage", &holed(999)).ends(3, "parity has mended").0.stdout == s.read("f")
    );
}

#[test]
fn what_is_beyond_repair_is_named() {
    let (s, mut packed) = with_parity(1 << 20);
    packed[360_000..540_000].fill(0);
    s.write("d.sarz", &packed);
    s.run("-t d.sarz").ends(3, "more than its parity");
    s.run("--repair d.sarz -o fixed").ends(3, "beyond repair: bytes 357504-543552");
    assert!(!s.path("fixed").exists());
    s.run("--repair d.sarz -f -o d.sarz").ends(1, "input itself");
    s.shell("sarz -c f | sarz --repair -c").ends(3, "no parity");
}

#[test]
fn each_version_has_its_own_also_where_a_stored_file_has_some() {
    let (s, _) = with_parity(300_000);
    s.shell("u='sarz -1 -u -o v.sarz'; $u --parity 10% f.sarz; echo 1 > g; $u -q g; head -c 200000 /dev/urandom > h; $u --parity 10% h; sarz --diff v.sarz").ok();
    let whole = s.read("v.sarz");
    let mut damaged = whole.clone();
    [100, whole.len() - 100_000].into_iter().for_each(|at| damaged[at..at + 9000].fill(1));
    assert!(s.pipe("--repair -c", &damaged).ok() == whole);
    s.write("v.sarz", &whole[..whole.len() - 5000]);
    s.shell("sarz -q -u -o v.sarz g; sarz -t v.sarz; sarz --diff v.sarz; test $(sarz -l --versions v.sarz | wc -l) = 5").ok();
}

#[test]
fn that_of_an_encrypted_file_lies_beside_it_and_needs_no_key() {
    needs!("age");
    let (s, _) = with_parity(1 << 20);
    s.shell("age-keygen -o key 2>/dev/null; age-keygen -y key > pub; sarz -1 --recipient pub --parity 5% f; age -d -i key f.sarz.age | sarz -d | cmp - f").ok();
    let sealed = s.read("f.sarz.age");
    for damaged in
        [[&[0; 20_000], &sealed[20_000..]].concat(), sealed[..sealed.len() - 20_000].to_vec()]
    {
        s.write("f.sarz.age", damaged);
        s.run("-t -i key f.sarz.age").ends(3, "can repair");
        s.shell("sarz --repair f.sarz.age -f -o fixed; cmp fixed.parity f.sarz.age.parity").ok();
        assert!(
            s.read("fixed") == sealed
                && s.run("-dc --salvage -i key f.sarz.age").ends(3, "mended").0.stdout
                    == s.read("f")
        );
    }
    s.run("-c --recipient pub --parity 5% f").ends(2, "-o");
}

#[test]
fn parity_beside_a_file_is_tested_and_removed_with_it_and_never_brings_back_an_older_one() {
    needs!("age");
    let s = Scratch::new();
    s.shell("age-keygen -o key 2>/dev/null; age-keygen -y key > pub; echo old > f; sarz --recipient pub --parity 100% f; cp f.sarz.age.parity stale
             echo new > f; sarz -f --rm --recipient pub --parity 100% f; truncate -s -1 f.sarz.age.parity").ok();
    s.run("-t -i key f.sarz.age").ends(3, "parity beside it is not whole");
    s.shell("cp stale f.sarz.age.parity; sarz --repair -c f.sarz.age").ends(3, "fits no part");
    assert_eq!(s.run("-dcq --salvage -i key f.sarz.age").ok(), b"new\n");
    s.run("--repair f.sarz.age -f -o f.sarz.age.parity").ends(1, "input itself");
    s.shell("echo plain | sarz > o; cp stale o.parity; sarz -dc --salvage o; rm o o.parity").ok();
    s.run("-d --rm -i key f.sarz.age").ok();
    assert_eq!(s.names("."), ["f", "key", "pub", "stale"]);
}

#[test]
fn testing_an_increment_or_a_cut_version_tells_of_its_parity() {
    let (s, _) = with_parity(100_000);
    s.write("g", data::random(100_000, 2));
    s.shell("sarz -1 --base f.sarz --parity 10% g; sarz -u -o v.sarz f; sarz -u --parity 10% -o v.sarz g; truncate -s -99 v.sarz").ok();
    let mut damaged = s.read("g.sarz");
    damaged[5000] ^= 1;
    s.write("g.sarz", damaged);
    s.run("-t --base f.sarz g.sarz").ends(3, "can repair");
    s.run("-t v.sarz").ends(3, "can repair");
    s.run("-u -o v.sarz g").ends(0, "is moved to");
    s.run("--repack v.sarz -o w.sarz").ok();
    s.run("--repack f.sarz -o x.sarz").ends(0, "no parity");
}

#[test]
fn a_record_that_claims_a_place_outside_its_parity_is_passed_over() {
    use sarz::internals::container::{record::Header, scan};
    let s = Scratch::new();
    let packed = s.pipe("--parity 50%", b"precious").ok();
    let last = scan::records(&packed).unwrap().into_iter().nth_back(1).unwrap();
    let stray = Header { position: 1 << 40, ..last.header }.to_bytes();
    let payload = &packed[last.at as usize + stray.len()..][..last.header.stored_len as usize];
    let damaged = [&packed[..], &stray, payload].concat();
    assert!(s.pipe("--repair -c", &damaged).ends(3, "the rest is not").0.stdout == damaged);
}
