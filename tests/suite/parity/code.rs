//! The Reed-Solomon code, computed naively from `docs/format.md` alone.

use crate::data;
use crate::harness::Scratch;

const POLYNOMIAL: u32 = 0x1002d;
const BASIS: [u16; 16] = [
    0x0001, 0xacca, 0x3c0e, 0x163e, 0xc582, 0xed2e, 0x914c, 0x4012, 0x6c98, 0x10d8, 0x6a72, 0xb900,
    0xfdb8, 0xfb34, 0xff38, 0x991e,
];

/// The element of the field that a number stands for.
fn element(number: usize) -> u16 {
    (0..16).filter(|bit| number >> bit & 1 == 1).fold(0, |sum, bit| sum ^ BASIS[bit])
}

fn multiply(a: u16, b: u16) -> u16 {
    let mut product = 0;
    for bit in (0..16).rev() {
        product <<= 1;
        product ^= (product >> 16) * POLYNOMIAL;
        product ^= u32::from(a * (b >> bit & 1));
    }
    product as u16
}

/// `a` to the power of 65,534.
fn inverse(a: u16) -> u16 {
    (0..15).fold(1, |power, _| multiply(multiply(power, a), multiply(power, a)))
}

/// The elements that the symbols of a shard stand for.
fn symbols(shard: &[u8]) -> Vec<u16> {
    let mut symbols = Vec::new();
    for block in shard.chunks(64) {
        let number = |i: usize| usize::from(block[i]) + 256 * usize::from(block[i + 32]);
        symbols.extend((0..32).map(|i| element(number(i))));
    }
    symbols
}

fn is_high_rate(k: usize, n: usize) -> bool {
    k.next_power_of_two() > n.next_power_of_two()
        || k.next_power_of_two() == n.next_power_of_two() && k <= n
}

/// What data shard `j` of `k` is multiplied by in recovery shard `i` of `n`.
fn coefficient(k: usize, n: usize, i: usize, j: usize) -> u16 {
    let m = if is_high_rate(k, n) { n.next_power_of_two() } else { k.next_power_of_two() };
    let w = |x: u16| (0..m).fold(1, |product, v| multiply(product, x ^ element(v)));
    if is_high_rate(k, n) {
        multiply(w(element(m + j)), inverse(element(i) ^ element(m + j)))
    } else {
        multiply(w(element(m + i)), inverse(element(m + i) ^ element(j)))
    }
}

fn number(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte))
}

/// Checks the parity of a file against the description, and returns its numbers of data shards and
/// of recovery shards.
fn check(file: &[u8]) -> (usize, usize) {
    let start = file.len() - 48 - number(&file[file.len() - 32..][..8]);
    let [len, size, n] = [0, 8, 16].map(|at| number(&file[start + 48 + at..][..8]));
    let k = len.div_ceil(size);
    let mut covered = file[start - len..start].to_vec();
    covered.resize(k * size, 0);
    let shards: Vec<_> = covered.chunks(size).map(symbols).collect();
    let checks: Vec<_> =
        covered.chunks(size).flat_map(|shard| crc32fast::hash(shard).to_le_bytes()).collect();
    let mut at = start;
    let mut i = 0;
    let mut copies = Vec::new();
    while file[at + 5] != 5 {
        let payload = &file[at + 48..][..number(&file[at + 36..][..4])];
        if file[at + 5] == 129 {
            assert!(payload[40..] == checks);
            copies.push(i);
        } else {
            let mut sums = vec![0; size / 2];
            for (j, shard) in shards.iter().enumerate() {
                let factor = coefficient(k, n, i, j);
                for (sum, &symbol) in sums.iter_mut().zip(shard) {
                    *sum ^= multiply(factor, symbol);
                }
            }
            assert_eq!((file[at + 5], number(&payload[32..40])), (128, i));
            assert!(symbols(&payload[40..]) == sums, "shard {i} of {n}, for {k}");
            i += 1;
        }
        at += 48 + payload.len();
    }
    assert_eq!(copies, [0, n / 3, 2 * n / 3, n]);
    (k, n)
}

#[test]
fn recovery_shards_are_what_the_format_page_says() {
    let s = Scratch::new();
    let mut cases = std::collections::BTreeSet::new();
    for (len, share) in [(3999, 5), (4100, 5), (6000, 5), (30_000, 5), (14_000, 100)] {
        let (k, n) = check(&s.pipe(&format!("-1 --parity {share}%"), &data::random(len, 1)).ok());
        cases.insert((k.next_power_of_two().cmp(&n.next_power_of_two()), is_high_rate(k, n)));
    }
    let (k, n) = check(&s.pipe("--parity 5%", b"a few bytes").ok());
    cases.insert((k.next_power_of_two().cmp(&n.next_power_of_two()), is_high_rate(k, n)));
    assert_eq!(cases.len(), 4, "each way to choose the rate: {cases:?}");
}
