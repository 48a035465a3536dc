//! Offers matches at all their short lengths at once.
//!
//! A loop over a match's lengths ends unpredictably, and that costs more than its work. So the arrivals
//! by short fresh matches have an array of their own, in 32-bit *keys*, and each position updates a
//! fixed number of them in vectors. The vectors are aligned in the array, since a load that straddles
//! two earlier stores has to wait for both.

use crate::finder::{Match, Triple};
use crate::platform::cpu::Cpu;
use crate::platform::words::Words;

/// The longest stretch. With literals of at most 32 bits its price fits a key.
pub const MAX_STRETCH: usize = 8 << 10;
/// Every length up to this is offered here.
pub const COVERED: usize = 19;
/// The keys that a position updates.
const LANES: usize = 24;
/// The first lane stands for a length of at least minus this.
const BEFORE: usize = 4;
/// The lengths that lanes may stand for, from `-BEFORE` on.
const SPAN: usize = 32;

// A key, from the low bits up: the match's place in its list, length, price.
const LEN_SHIFT: u32 = 3;
const PRICE_SHIFT: u32 = 8;
const UNREACHED: u32 = u32::MAX;

/// The price of each short length, in the form that keys have.
pub struct ShortRow([u32; SPAN]);

impl ShortRow {
    /// A row of the prices that `price` gives.
    pub fn new(price: impl Fn(usize) -> i32) -> Self {
        Self(std::array::from_fn(|index| {
            let len = index.saturating_sub(BEFORE);
            ((price(len) << PRICE_SHIFT) as u32).wrapping_add((len as u32) << LEN_SHIFT)
        }))
    }
}

/// The cheapest arrival by a short fresh match at each position of a stretch.
#[repr(C, align(32))]
pub struct ShortArrivals {
    /// All unreached between stretches.
    keys: [u32; MAX_STRETCH + SPAN],
    /// The length that each lane stands for, or one that no match has if that is too short.
    lens: [u32; SPAN],
    /// The distances in the lists of the latest positions.
    distances: [[u32; 8]; 32],
}

impl ShortArrivals {
    /// For matches of at least `min_len`, which is three or more.
    pub fn new(min_len: usize) -> Self {
        let len = |index: usize| {
            if index >= BEFORE + min_len { (index - BEFORE) as u32 } else { i32::MAX as u32 }
        };
        Self { keys: [UNREACHED; _], lens: std::array::from_fn(len), distances: [[0; _]; _] }
    }

    /// Offers triple `number` of the list at `index`. A match costs `base`, its toll, and its length's
    /// price in `row`.
    #[inline(always)]
    pub fn offer(
        &mut self,
        cpu: Cpu,
        (index, number): (usize, usize),
        (triple, tolls): (&Triple, &[i32; 3]),
        (base, row): (u32, &ShortRow),
    ) {
        let first = (index % MAX_STRETCH + 3) & !7;
        let offset = BEFORE.wrapping_sub(index).wrapping_add(first) % 8;
        let place = |slot: usize| 3 * number + slot;
        let splat = |word: u32| Words::splat(cpu, word);
        let offer = |slot: usize| {
            let toll = splat(tolls[slot] as u32).shift_left(splat(PRICE_SHIFT));
            (splat(triple[slot].len), toll.or(splat(place(slot) as u32)))
        };
        let (offers, base) = ([offer(0), offer(1), offer(2)], splat(base << PRICE_SHIFT));
        for lane in (0..LANES).step_by(8) {
            let lens = Words::load(cpu, &self.lens[offset + lane..]);
            let mut best = splat(UNREACHED);
            for (len, toll) in offers {
                best = best.min(toll.or(lens.exceeds(len)));
            }
            // The sum wraps only for the unreached.
            let offered = best.plus(base).plus(Words::load(cpu, &row.0[offset + lane..])).max(best);
            let keys = &mut self.keys[first + lane..];
            Words::load(cpu, keys).min(offered).store(keys);
        }
        for (slot, found) in triple.iter().enumerate() {
            self.distances[index % 32][place(slot)] = found.distance;
        }
    }

    /// The price of the cheapest arrival at `index`, and its last step. Without one, the price is
    /// above any other.
    #[inline(always)]
    pub fn best(&self, index: usize) -> (u32, Match) {
        let key = self.keys[index.wrapping_sub(1) % MAX_STRETCH + 1];
        let len = key >> LEN_SHIFT & 31;
        let distance = self.distances[index.wrapping_sub(len as usize) % 32][key as usize % 8];
        (key >> PRICE_SHIFT, Match { len, distance })
    }

    /// Ends a stretch whose last position was `index`.
    pub fn clear(&mut self, index: usize) {
        self.keys[..index + SPAN].fill(UNREACHED);
    }
}
