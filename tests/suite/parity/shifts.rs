//! Bytes that are missing, added or moved.

use super::{encrypted, with_parity};
use crate::data::{self, Rng};
use crate::harness::Scratch;

#[track_caller]
fn assert_repaired(s: &Scratch, damaged: &[u8], original: &[u8], message: &str) {
    s.write("d.sarz", damaged);
    assert!(s.run("--repair d.sarz -c").ends(0, message).0.stdout == original);
}

/// `bytes` with `count` stretches missing or added.
fn shifted(bytes: &[u8], count: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..count {
        let len = 1 + rng.below(1500);
        let at = rng.below(bytes.len() - len);
        if rng.below(2) == 0 {
            bytes.drain(at..at + len);
        } else {
            bytes.splice(at..at, data::random(len, 7));
        }
    }
    bytes
}

#[test]
fn many_stretches_missing_or_added_are_repaired() {
    let (s, packed) = with_parity(2 << 20);
    let mut rng = Rng::new(1);
    for round in 0..40 {
        assert_repaired(&s, &shifted(&packed, 2 + round % 12, &mut rng), &packed, "");
    }
    let swapped = [&packed[500_000..900_000], &packed[..500_000], &packed[900_000..]].concat();
    assert_repaired(&s, &swapped, &packed, "");
    let repeated = [&packed[..900_000], &packed[500_000..]].concat();
    assert_repaired(&s, &repeated, &packed, "dropped 400000 stray bytes");
    s.run("-t d.sarz").ends(3, "can repair");
    assert!(s.run("-dc --salvage d.sarz").ends(3, "mended").0.stdout == s.read("f"));
}

#[test]
fn so_they_are_in_versions_and_in_data_that_repeats() {
    let s = Scratch::new();
    s.write("t/a", "small");
    s.run("-1 -u --parity 20% -o v.sarz t").ok();
    for seed in 1..4 {
        s.write("t/a", data::random(300_000, seed));
        s.run("-1 -u --parity 20% -o v.sarz t").ok();
    }
    let mut rng = Rng::new(2);
    let repeating = s.pipe("-1 --member-size 64K --parity 10%", &data::random(70_001, 1).repeat(9));
    for packed in [s.read("v.sarz"), repeating.ok()] {
        for _ in 0..30 {
            assert_repaired(&s, &shifted(&packed, 5, &mut rng), &packed, "");
        }
        let cut = [&packed[..11_000], &packed[51_000..]].concat();
        assert_repaired(&s, &cut, &packed, "");
    }
}

#[test]
fn a_shard_between_two_gaps_still_counts() {
    let s = Scratch::new();
    let packed = s.pipe("-1 --parity 70%", &data::random(60_000, 1)).ok();
    let mut damaged = packed.clone();
    for at in (700..60_000).step_by(1024).rev() {
        damaged.remove(at);
    }
    assert_repaired(&s, &damaged, &packed, "");
}

#[test]
fn stray_bytes_at_either_end_are_dropped_and_named() {
    let (s, packed) = with_parity(200_000);
    let sealed = encrypted(&s, "f");
    for (name, original) in [("f.sarz", &packed), ("f.sarz.age", &sealed)] {
        for stray in [b"HTTP/1.1 200 OK\r\n\r\n".to_vec(), vec![0; 512], data::random(300_000, 9)] {
            for at in [0, original.len()] {
                s.write(name, [&original[..at], &stray, &original[at..]].concat());
                let len = stray.len();
                let message = format!("{name}: dropped {len} stray bytes at {at}-{}", at + len);
                let run = s.run(&format!("--repair -c {name}")).ends(0, &message);
                assert!(run.0.stdout == *original);
            }
        }
        for at in [1, 100, original.len() - 100, original.len() - 1] {
            s.write(name, [&original[..at], &[7; 999], &original[at..]].concat());
            assert!(s.run(&format!("--repair -c {name}")).ends(0, "999").0.stdout == *original);
        }
    }
}

#[test]
fn versions_without_parity_are_kept_and_a_lost_version_is_no_success() {
    let s = Scratch::new();
    let mut ends = Vec::new();
    for (seed, flag) in (1..).zip(["", "--parity 5%", "--parity 5%", "--parity 5%", "-q"]) {
        s.write("t/a", data::random(20_000, seed));
        s.run(&format!("-1 -u {flag} -o v.sarz t")).ok();
        ends.push(s.read("v.sarz").len());
    }
    let whole = s.read("v.sarz");
    assert_repaired(&s, &[b"junk", &whole[..], b"junk"].concat(), &whole, "dropped 4");
    for at in [ends[0], ends[0] + 100, ends[3] - 300] {
        assert_repaired(&s, &[&whole[..at], &whole[at + 300..]].concat(), &whole, "");
    }
    let without_one = [&whole[ends[0]..ends[1]], &whole[ends[2]..ends[3]]].concat();
    s.pipe("--repair -c", &[&whole[..ends[0]], &without_one].concat()).ends(3, "is missing");
    let wiped = [&whole[..ends[3]], &vec![0; ends[4] - ends[3]]].concat();
    s.pipe("--repair -c", &wiped).ends(3, "may have been a version");
}

#[test]
fn the_parity_of_a_small_stored_file_is_not_taken_for_the_outer_one() {
    let s = Scratch::new();
    let inner = s.pipe("-1 --parity 5%", &data::random(20_000, 1)).ok();
    let data = [data::random(3000, 2), inner, data::random(1 << 20, 3)].concat();
    let packed = s.pipe("-1 --parity 5%", &data).ok();
    assert_repaired(&s, &[&[0; 100], &packed[100..]].concat(), &packed, "");
}

#[test]
fn an_earlier_stream_with_the_same_data_is_kept() {
    let (s, packed) = with_parity(300_000);
    let twin = s.run("-1c --member-size 256K f").ok();
    for first in [&twin, &packed] {
        let whole = [&first[..], &packed].concat();
        for at in [first.len(), first.len() + 100_000] {
            assert_repaired(&s, &[&whole[..at], &[1; 99], &whole[at + 99..]].concat(), &whole, "");
            assert_repaired(&s, &[&whole[..at], &whole[at + 99..]].concat(), &whole, "");
        }
    }
}
