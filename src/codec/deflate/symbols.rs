//! DEFLATE's two alphabets: their symbols, counts and prices.

use crate::entropy::cost::{BIT, entropy_bits, prices};
use crate::parse::Sequence;
use crate::parse::optimal::{Context, Prices, Row};

/// The farthest match.
pub const MAX_DISTANCE: usize = 32 << 10;
/// The longest match.
pub const MAX_LEN: usize = 258;
pub const END_OF_BLOCK: usize = 256;

/// A symbol, and the raw bits that follow it.
#[derive(Clone, Copy)]
pub struct Coded {
    pub symbol: usize,
    pub bits: u32,
    pub count: u32,
}

/// Splits `value` into a symbol for its magnitude and top `FINE` bits, and the rest.
#[inline(always)]
fn bucket<const FINE: u32>(value: u32) -> Coded {
    let count = (value | 1 << FINE).ilog2() - FINE;
    Coded {
        symbol: ((count << FINE) + (value >> count)) as usize,
        bits: value & ((1 << count) - 1),
        count,
    }
}

#[inline(always)]
pub fn code_len(len: u32) -> Coded {
    if len as usize == MAX_LEN {
        return Coded { symbol: 285, bits: 0, count: 0 };
    }
    let coded = bucket::<2>(len - 3);
    Coded { symbol: coded.symbol + 257, ..coded }
}

#[inline(always)]
pub fn code_distance(distance: u32) -> Coded {
    bucket::<1>(distance - 1)
}

/// How often each symbol occurs, and the raw bits that go with them.
#[derive(Clone)]
pub struct Counts {
    pub main: [u32; 288],
    pub distances: [u32; 32],
    pub raw_length_bits: usize,
    pub raw_distance_bits: usize,
}

impl Counts {
    /// The counts of `bytes`, of which `sequences` code all but the trailing literals.
    #[inline(always)]
    pub fn of(bytes: &[u8], sequences: &[Sequence]) -> Self {
        let (mut main, mut distances) = ([0; 288], [0; 32]);
        let (mut at, mut raw_length_bits, mut raw_distance_bits) = (0, 0, 0);
        for sequence in sequences {
            for &byte in &bytes[at..at + sequence.literals as usize] {
                main[usize::from(byte)] += 1;
            }
            let (len, distance) = (code_len(sequence.len), code_distance(sequence.distance));
            main[len.symbol] += 1;
            distances[distance.symbol % 32] += 1;
            raw_length_bits += len.count as usize;
            raw_distance_bits += distance.count as usize;
            at += sequence.span();
        }
        bytes[at..].iter().for_each(|&byte| main[usize::from(byte)] += 1);
        Self { main, distances, raw_length_bits, raw_distance_bits }
    }

    pub fn merge(&mut self, other: &Self) {
        let ours = self.main.iter_mut().chain(&mut self.distances);
        ours.zip(other.main.iter().chain(&other.distances))
            .for_each(|(count, more)| *count += more);
        self.raw_length_bits += other.raw_length_bits;
        self.raw_distance_bits += other.raw_distance_bits;
    }

    /// About how many bits a block's header and symbols take.
    pub fn estimate_bits(&self) -> u64 {
        let used = self.main.iter().chain(&self.distances).filter(|&&count| count > 0).count();
        entropy_bits(&self.main) + entropy_bits(&self.distances) + 3 * used as u64 + 120
    }
}

/// Prices for the optimal parser.
pub struct BlockPrices {
    main: [i32; 288],
    distances: [i32; 32],
    row: Row,
}

impl BlockPrices {
    /// The prices under an ideal code for `counts`.
    pub fn ideal(counts: &Counts) -> Self {
        Self::new(prices(&counts.main), prices(&counts.distances))
    }

    /// The prices under codes of these lengths.
    pub fn exact(main: &[u8; 288], distances: &[u8; 32]) -> Self {
        let price = |length: u8| i32::from(if length == 0 { 13 } else { length }) * BIT as i32;
        Self::new(main.map(price), distances.map(price))
    }

    fn new(main: [i32; 288], distances: [i32; 32]) -> Self {
        let row = Row::new(|len| {
            let coded = code_len(len.max(3) as u32);
            main[coded.symbol] + (coded.count * BIT) as i32
        });
        Self { main, distances, row }
    }
}

impl Prices for BlockPrices {
    #[inline(always)]
    fn literal(&self, window: &[u8], at: usize, _: &Context) -> i32 {
        self.main[usize::from(window[at])]
    }

    #[inline(always)]
    fn lengths(&self, _: usize, _: &Context, _: usize) -> (i32, &Row) {
        (0, &self.row)
    }

    #[inline(always)]
    fn distance(&self, distance: u32) -> [i32; 2] {
        let coded = code_distance(distance);
        [self.distances[coded.symbol % 32] + (coded.count * BIT) as i32; 2]
    }

    #[inline(always)]
    fn long_from(&self) -> usize {
        0
    }

    #[inline(always)]
    fn after_literal(_: u32) -> u32 {
        0
    }

    #[inline(always)]
    fn after_match(_: u32, _: usize) -> u32 {
        0
    }

    const RECENT: bool = false;
}
