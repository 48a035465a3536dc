//! Suffix sorting and LCP, against brute force and libsais.

use sarz::internals::suffix::{capped_lcp, sort};

use crate::data::{self, Rng};

fn sorted(text: &[u8], spare: usize) -> Vec<u32> {
    let mut order = vec![0xdead_beef; text.len()];
    sort(text, &mut order, &mut vec![0xdead_beef; spare]);
    order
}

fn check_against_brute_force(text: &[u8], cap: usize) {
    let mut expected: Vec<u32> = (0..text.len() as u32).collect();
    expected.sort_by_key(|&at| &text[at as usize..]);
    assert_eq!(sorted(text, cap * 8), expected, "{text:?}");
    let mut lengths = vec![9; text.len()];
    capped_lcp(text, &expected, cap, &mut lengths);
    let shared = |pair: &[u32]| {
        text[pair[0] as usize..]
            .iter()
            .zip(&text[pair[1] as usize..])
            .take_while(|(a, b)| a == b)
            .count()
    };
    let expected = expected.windows(2).map(|pair| shared(pair).min(cap) as u16).chain([0]);
    assert_eq!(lengths, expected.take(text.len()).collect::<Vec<_>>());
}

#[test]
fn every_short_binary_string_sorts() {
    for len in 0..=12 {
        for bits in 0..1u32 << len {
            check_against_brute_force(
                &(0..len).map(|at| (bits >> at & 1) as u8 * 255).collect::<Vec<_>>(),
                5,
            );
        }
    }
}

#[test]
fn random_strings_sort() {
    let mut rng = Rng::new(1);
    for _ in 0..1500 {
        let (len, alphabet) = (rng.below(700), 1 + rng.skewed(256));
        let mut text: Vec<u8> = (0..len).map(|_| rng.below(alphabet) as u8).collect();
        text.extend_from_within(rng.below(len + 1)..);
        check_against_brute_force(&text, 1 + rng.skewed(258));
    }
}

/// At this size a sort that is quadratic on any of the repetitive inputs would never finish.
#[test]
fn long_and_repetitive_strings_sort_as_in_libsais() {
    const LEN: usize = 1 << 20;
    let runs = (0..LEN).map(|at| (at / 70_000) as u8 % 3).collect();
    let repetitive = [
        vec![0; LEN],
        runs,
        data::periodic(LEN, 2),
        data::periodic(LEN, 1000),
        data::periodic(LEN, LEN / 2),
        data::fibonacci(LEN),
    ];
    for (index, text) in repetitive
        .into_iter()
        .chain([data::mixed(LEN, 1), data::random(LEN, 1), data::dna(LEN, 1)])
        .enumerate()
    {
        let theirs = libsais::SuffixArrayConstruction::for_text(&text)
            .in_owned_buffer32()
            .single_threaded()
            .run()
            .unwrap()
            .into_vec();
        assert!(
            sorted(&text, index % 2 * LEN).into_iter().eq(theirs.into_iter().map(|at| at as u32)),
            "input {index}"
        );
    }
}
