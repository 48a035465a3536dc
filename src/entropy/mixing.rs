//! Logistic mixing without a multiplication.
//!
//! A decision's log-odds are the sum of one weight from each of several contexts, and every weight then
//! moves against the error.

use super::range::Coder;

/// The chance of a set bit, out of 65,536, for log-odds from -16 to 16 bits in steps of 1/64.
static SQUASH: [u16; 2048] = {
    let mut table = [0; 2048];
    // The odds against, with 32 fractional bits; each step multiplies them by 2^(-1/64).
    let (mut against, mut step) = (1u64 << 32, 0);
    while step < 1024 {
        let chance = (against << 16) / ((1 << 32) + against);
        let chance = if chance < 2 { 2 } else { chance };
        table[1023 - step] = chance as u16;
        table[1024 + step] = (65_536 - chance) as u16;
        against = (against * 64_830) >> 16;
        step += 1;
    }
    table
};

/// The chance of a set bit, out of 65,536, under `weights` that count 65,536 to a bit of log-odds.
#[inline(always)]
pub fn chance<const N: usize>(weights: [i32; N]) -> u32 {
    let sum = weights.iter().fold(0i32, |sum, weight| sum.wrapping_add(*weight));
    SQUASH[((sum >> 10).clamp(-1024, 1023) + 1024) as usize].into()
}

/// Codes `bit` under the sum of `weights`. Each then learns by the error shifted right by its rate.
#[inline(always)]
pub fn decide<const N: usize>(
    coder: &mut impl Coder,
    weights: [&mut i32; N],
    rates: [u32; N],
    bit: bool,
) -> bool {
    let chance = chance([weights.iter().fold(0i32, |sum, weight| sum.wrapping_add(**weight))]);
    let bit = coder.code(chance, bit);
    let error = (i32::from(bit) << 16) - chance as i32;
    for (weight, rate) in weights.into_iter().zip(rates) {
        *weight = weight.wrapping_add((error + (1 << rate >> 1)) >> rate);
    }
    bit
}
