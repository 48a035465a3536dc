//! Table-driven asymmetric numeral systems (Duda's tANS), for streams on which whole-bit code
//! words waste too much. Five states take turns on one bit stream.

use super::Histogram;
use super::bits::{BitReader, BitWriter};
use super::cost::log2;
use super::weights::{self, Weights};
use crate::error::{Result, require};
use crate::util::{Fields, put_counted};

const TABLE_BITS: u32 = 11;
const SLOTS: usize = 1 << TABLE_BITS;
const STATES: usize = 5;
/// Odd, so that it visits every slot, and near the golden section, so that it spreads them evenly.
const STEP: usize = 1283;

/// Weights for these counts. A weight is the square root of a frequency, which spends bits of
/// description where an error would cost most; short streams get coarser ones.
pub fn choose_weights(counts: &Histogram, total: usize) -> Weights {
    let scale = (total as u64 / 4).clamp(1024, 24_000);
    counts.map(|count| {
        let doubled_root = (4 * scale * u64::from(count) / total as u64).isqrt();
        (doubled_root.div_ceil(2) as u8).max(u8::from(count > 0))
    })
}

/// Shares the slots out in proportion to the squared weights, at least one each.
fn frequencies(weights: &Weights) -> Result<[u16; 256]> {
    let squares = weights.map(|weight| u32::from(weight).pow(2));
    let mut total: u32 = squares.iter().sum();
    require(total > 0, "an ANS code has no symbols")?;
    // Symbols too rare to earn a slot get one first; the others share what is left.
    let (mut slots, whole) = (SLOTS as u32, total);
    let is_rare = |square: u32| 2 * square * (SLOTS as u32) < 3 * whole;
    for &square in squares.iter().filter(|&&square| square > 0 && is_rare(square)) {
        (slots, total) = (slots - 1, total - square);
    }
    let (mut sum, mut given) = (0, 0);
    Ok(squares.map(|square| {
        if square == 0 || is_rare(square) {
            return u16::from(square > 0);
        }
        sum += square;
        let share = (u64::from(sum) * u64::from(slots) / u64::from(total)) as u16 - given;
        given += share;
        share
    }))
}

/// The symbol that owns each slot.
#[inline(always)]
fn spread(frequencies: &[u16; 256]) -> [u8; SLOTS] {
    let (mut owners, mut slot) = ([0; SLOTS], 0);
    for (symbol, &frequency) in frequencies.iter().enumerate() {
        for _ in 0..frequency {
            owners[slot % SLOTS] = symbol as u8;
            slot += STEP;
        }
    }
    owners
}

/// The bytes that symbols with these counts take, without the description.
pub fn estimate(counts: &Histogram, weights: &Weights) -> Result<usize> {
    let each = counts.iter().zip(frequencies(weights)?).map(|(&count, frequency)| {
        u64::from(count) * u64::from((TABLE_BITS << 16) - log2(frequency.into()))
    });
    Ok((each.sum::<u64>() >> 19) as usize + 10)
}

/// Appends the bit stream for `symbols`, behind its length.
#[inline(always)]
pub fn encode(symbols: &[u8], weights: &Weights, out: &mut Vec<u8>) -> Result<()> {
    let frequencies = frequencies(weights)?;
    let (mut first, mut sum) = ([0; 256], 0);
    for (first, &frequency) in first.iter_mut().zip(&frequencies) {
        (*first, sum) = (sum, sum + usize::from(frequency));
    }
    let (mut slots, mut next) = ([0u16; SLOTS], first);
    for (slot, symbol) in spread(&frequencies).into_iter().enumerate() {
        slots[next[usize::from(symbol)]] = (SLOTS + slot) as u16;
        next[usize::from(symbol)] += 1;
    }
    // The coder runs backwards, so that the decoder can run forwards.
    let mut states = [SLOTS as u32; STATES];
    let mut steps = vec![0u16; symbols.len()];
    for (index, (step, &symbol)) in steps.iter_mut().zip(symbols).enumerate().rev() {
        let (state, frequency) = (&mut states[index % STATES], frequencies[usize::from(symbol)]);
        let most = TABLE_BITS - (frequency | 1).ilog2();
        let count = most - u32::from(*state >> most < frequency.into());
        *step = ((*state & ((1 << count) - 1)) << 4 | count) as u16;
        let rank = (*state >> count) as usize - usize::from(frequency);
        *state = slots[(first[usize::from(symbol)] + rank) % SLOTS].into();
    }
    let mut bits = Vec::new();
    BitWriter::append(&mut bits, TABLE_BITS as usize * (symbols.len() + STATES), |writer| {
        for state in states {
            writer.put(u64::from(state) - SLOTS as u64, TABLE_BITS);
        }
        for round in steps.chunks(STATES) {
            round.iter().for_each(|step| writer.add((step >> 4).into(), (step & 15).into()));
            writer.flush();
        }
    });
    put_counted(out, &bits);
    Ok(())
}

/// Reads a code's description and bit stream, and fills `out`.
#[inline(always)]
pub fn decode(input: &mut Fields, out: &mut [u8]) -> Result<()> {
    let mut next = frequencies(&weights::read(input, u8::MAX)?)?;
    // The base of the next state, the symbol, and the number of bits to add to the base.
    let mut table = [0u32; SLOTS];
    for (entry, symbol) in table.iter_mut().zip(spread(&next)) {
        let rank = u32::from(next[usize::from(symbol)]);
        next[usize::from(symbol)] += 1;
        let count = TABLE_BITS - (rank | 1).ilog2();
        *entry = ((rank << count) % SLOTS as u32) << 16 | u32::from(symbol) << 8 | count;
    }
    let mut reader = BitReader::new(input.counted()?);
    let mut states = [(); STATES].map(|()| reader.take(TABLE_BITS));
    let (rounds, rest) = out.as_chunks_mut::<STATES>();
    for round in rounds {
        decode_round(&table, &mut reader, &mut states, round);
    }
    decode_round(&table, &mut reader, &mut states, rest);
    let ended = states == [0; STATES] && reader.bytes_used() == reader.bytes.len();
    require(ended, "an ANS stream does not end where it should")
}

#[inline(always)]
fn decode_round(table: &[u32; SLOTS], reader: &mut BitReader, states: &mut [u32], out: &mut [u8]) {
    let (mut bits, mut sum) = (reader.peek(), 0u32);
    for (symbol, state) in out.iter_mut().zip(states) {
        let entry = table[*state as usize % SLOTS];
        *symbol = (entry >> 8) as u8;
        *state = (entry >> 16) + (bits & ((1 << (entry & 63)) - 1)) as u32;
        bits >>= entry & 63;
        sum = sum.wrapping_add(entry);
    }
    reader.at += (sum & 255) as usize;
}
