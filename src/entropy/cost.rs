//! Code lengths in integer arithmetic, so that every machine makes the same choices.

/// Prices count this many units to a bit.
pub const BIT: u32 = 64;

/// `log2(1 + i / 1024)` with 16 fractional bits.
static FRACTIONS: [u32; 1025] = {
    let mut table = [1 << 16; 1025];
    let mut index = 0;
    while index < 1024 {
        // Squaring a number in [1, 2) doubles its logarithm, which shifts the next bit out.
        let (mut x, mut log, mut bit) = ((1024 + index as u64) << 20, 0, 0);
        while bit < 16 {
            x = (x * x) >> 30;
            log = log << 1 | (x >> 31) as u32;
            x = if x >> 31 == 1 { x / 2 } else { x };
            bit += 1;
        }
        table[index] = log;
        index += 1;
    }
    table
};

/// The binary logarithm with 16 fractional bits; zero for zero.
#[inline]
pub const fn log2(value: u32) -> u32 {
    let whole = (value | 1).ilog2();
    let mantissa = value << (31 - whole);
    let (index, between) = ((mantissa >> 21) as usize % 1024, mantissa >> 13 & 255);
    (whole << 16) + FRACTIONS[index] + (((FRACTIONS[index + 1] - FRACTIONS[index]) * between) >> 8)
}

/// The price of a symbol seen `count` times in `total`.
#[inline]
pub const fn price(count: u32, total: u32) -> u32 {
    (log2(total) - log2(count)) / ((1 << 16) / BIT)
}

/// The bits that an ideal code needs for symbols with these counts.
pub fn entropy_bits(counts: &[u32]) -> u64 {
    let weighted = |count: u32| u64::from(count) * u64::from(log2(count));
    let each: u64 = counts.iter().filter(|&&count| count > 1).map(|&count| weighted(count)).sum();
    (weighted(counts.iter().sum()) - each) >> 16
}

/// The price of each symbol. One never seen counts as seen a third of a time.
pub fn prices<const N: usize>(counts: &[u32; N]) -> [i32; N] {
    let total = 3 * counts.iter().sum::<u32>() + N as u32;
    counts.map(|count| price(3 * count + 1, total).min(14 * BIT) as i32)
}

/// `ilog2` by way of a float's exponent, which vector instructions can take. It is exact for a
/// `value` from 1 to `i32::MAX` whose set bits span at most 24 places.
#[inline(always)]
pub fn float_log2(value: u32) -> u32 {
    ((value as i32 as f32).to_bits() >> 23).wrapping_sub(127)
}

/// The price at the middle of each of `N` equal steps of probability.
pub const fn step_prices<const N: usize>() -> [u16; N] {
    let (mut table, mut index) = ([0; N], 0);
    while index < N {
        table[index] = price(2 * index as u32 + 1, 2 * N as u32) as u16;
        index += 1;
    }
    table
}
