//! Finite State Entropy, zstd's tabled ANS.

use crate::entropy::bits::BitWriter;
use crate::entropy::cost::log2;

/// No alphabet has more symbols, and no table more states.
const SYMBOLS: usize = 64;
const STATES: usize = 512;
/// The fewest states that a description can give, as a logarithm.
pub const MIN_LOG: u32 = 5;

/// How the states of a table are shared out.
#[derive(Clone, Copy)]
pub struct Distribution {
    /// The binary logarithm of the number of states.
    log: u32,
    /// The states of each symbol. A share of -1 is one state, for a symbol that deserves less.
    shares: [i16; SYMBOLS],
}

impl Distribution {
    pub const fn new(log: u32, given: &[i16]) -> Self {
        let mut shares = [0; SYMBOLS];
        shares.split_at_mut(given.len()).0.copy_from_slice(given);
        Self { log, shares }
    }

    /// The distribution of one symbol, which takes no bits.
    pub fn single(symbol: usize) -> Self {
        let mut shares = [0; SYMBOLS];
        shares[symbol] = 1;
        Self { log: 0, shares }
    }

    /// The best one for `counts`, of which at least two and at most `1 << log` are not zero.
    pub fn fit(counts: &[u32], log: u32) -> Self {
        let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
        let mut shares = [0; SYMBOLS];
        for (share, &count) in shares.iter_mut().zip(counts) {
            let rounded = ((u64::from(count) << log) + total / 2) / total;
            *share = rounded.max((count > 0).into()) as i16;
        }
        // Each further state goes where it saves most, and each surplus one comes from where it costs least.
        let worth = |symbol: usize, share: i16| {
            u64::from(counts[symbol]) * u64::from(log2(share as u32 + 1) - log2(share as u32))
        };
        let surplus = shares.iter().sum::<i16>() - (1 << log);
        for _ in 0..surplus.abs() {
            let holders =
                (0..counts.len()).filter(|&symbol| shares[symbol] > i16::from(surplus > 0));
            let chosen = match surplus > 0 {
                true => holders.min_by_key(|&symbol| worth(symbol, shares[symbol] - 1)),
                false => holders.max_by_key(|&symbol| worth(symbol, shares[symbol])),
            };
            shares[chosen.expect("there are states for all symbols")] -= surplus.signum();
        }
        for (share, &count) in shares.iter_mut().zip(counts) {
            if *share == 1 && (u64::from(count) << log) < total {
                *share = -1;
            }
        }
        Self { log, shares }
    }

    /// About the bits that symbols with these counts take, unless one of them has no state.
    pub fn bits(&self, counts: &[u32]) -> Option<u64> {
        let mut sum = 0;
        for (&count, share) in counts.iter().zip(self.shares).filter(|(count, _)| **count > 0) {
            let states = u32::from(share.unsigned_abs());
            if states == 0 {
                return None;
            }
            sum += u64::from(count) * u64::from((self.log << 16) - log2(states));
        }
        Some((sum >> 16) + u64::from(self.log))
    }

    /// Appends the description from which a decoder builds the table.
    pub fn describe(&self, out: &mut Vec<u8>) {
        BitWriter::append(out, 4 + 12 * SYMBOLS, |bits| {
            bits.put((self.log - MIN_LOG).into(), 4);
            let mut left = 1u32 << self.log;
            let mut shares = &self.shares[..];
            while let Some((&share, rest)) = shares.split_first().filter(|_| left > 0) {
                // Values run from 0 to `left + 1`, and the smallest ones take a bit less.
                let width = (left + 1).ilog2() + 1;
                let short = (1 << width) - 2 - left;
                match (share + 1) as u32 {
                    value if value < short => bits.put(value.into(), width - 1),
                    value if value < 1 << (width - 1) => bits.put(value.into(), width),
                    value => bits.put((value + short).into(), width),
                }
                left -= u32::from(share.unsigned_abs());
                shares = rest;
                if share == 0 {
                    let zeros = rest.iter().take_while(|&&share| share == 0).count();
                    (0..zeros / 3).for_each(|_| bits.put(3, 2));
                    bits.put(zeros as u64 % 3, 2);
                    shares = &rest[zeros..];
                }
            }
        });
    }
}

/// How a symbol moves the encoder on.
#[derive(Clone, Copy, Default)]
struct Move {
    /// Added to a state, its high half is the number of bits to write.
    bits: u32,
    /// Added to what is left of the state, it gives the place of the next.
    place: u32,
}

/// The encoder's side of a table.
pub struct Table {
    log: u32,
    moves: [Move; SYMBOLS],
    next: [u16; STATES],
}

impl Table {
    pub fn new(&Distribution { log, shares }: &Distribution) -> Self {
        let size = 1usize << log;
        let mut owners = [0u8; STATES];
        let mut top = size;
        for symbol in (0..SYMBOLS).filter(|&symbol| shares[symbol] < 0) {
            top -= 1;
            owners[top] = symbol as u8;
        }
        let step = size / 2 + size / 8 + 3;
        let mut places =
            (0..size).map(|index| (index * step) & (size - 1)).filter(|&place| place < top);
        let mut moves = [Move::default(); SYMBOLS];
        let mut firsts = [0u32; SYMBOLS];
        let mut total = 0u32;
        for (symbol, share) in shares.into_iter().enumerate().filter(|(_, share)| *share != 0) {
            places
                .by_ref()
                .take(share.max(0) as usize)
                .for_each(|place| owners[place] = symbol as u8);
            let states = u32::from(share.unsigned_abs());
            let most = log - (states - 1).checked_ilog2().unwrap_or(0);
            moves[symbol] = Move {
                bits: (most << 16).wrapping_sub(states << most),
                place: total.wrapping_sub(states),
            };
            firsts[symbol] = total;
            total += states;
        }
        let mut next = [0; STATES];
        for (state, &owner) in owners[..size].iter().enumerate() {
            let first = &mut firsts[usize::from(owner)];
            next[*first as usize] = (size + state) as u16;
            *first += 1;
        }
        Self { log, moves, next }
    }

    /// The state in which the last symbol of a stream is `symbol`.
    #[inline(always)]
    pub fn start(&self, symbol: u8) -> u32 {
        let Move { bits, place } = self.moves[usize::from(symbol) % SYMBOLS];
        let count = bits.wrapping_add(1 << 15) >> 16;
        let least = (count << 16).wrapping_sub(bits);
        self.next[(least >> count).wrapping_add(place) as usize % STATES].into()
    }

    /// Codes the symbol before those so far. It adds up to nine bits.
    #[inline(always)]
    pub fn encode(&self, state: &mut u32, symbol: u8, out: &mut BitWriter) {
        let Move { bits, place } = self.moves[usize::from(symbol) % SYMBOLS];
        let count = state.wrapping_add(bits) >> 16;
        out.add((*state & ((1 << count) - 1)).into(), count);
        *state = self.next[(*state >> count).wrapping_add(place) as usize % STATES].into();
    }

    /// Writes the state that the decoder starts from.
    #[inline(always)]
    pub fn finish(&self, state: u32, out: &mut BitWriter) {
        out.put((state & ((1 << self.log) - 1)).into(), self.log);
    }
}
