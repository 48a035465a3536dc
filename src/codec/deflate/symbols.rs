//! DEFLATE's two alphabets: their symbols, counts and prices.

use crate::codec::split::Tally;
use crate::entropy::cost::{BIT, entropy_bits, prices};
use crate::finder::Match;
use crate::parse::prices::{Context, Prices, Row};

/// The farthest match.
pub const MAX_DISTANCE: usize = 32 << 10;
/// The longest match.
pub const MAX_LEN: usize = 258;
pub const END_OF_BLOCK: usize = 256;
/// Where the distance symbols start when both alphabets are numbered as one.
pub const DISTANCES_FROM: usize = 288;
/// The symbols of both alphabets, rounded up to a power of two.
pub const SYMBOLS: usize = 512;

/// A symbol, with those of distances after the others; and above 16 bits the raw bits that follow.
pub type Item = u32;

/// A symbol, and the raw bits that follow it.
#[derive(Clone, Copy)]
pub struct Coded {
    pub symbol: usize,
    pub bits: u32,
    pub count: u32,
}

/// Splits `value` into a symbol for its magnitude and top `FINE` bits, and the rest.
#[inline(always)]
const fn bucket<const FINE: u32>(value: u32) -> Coded {
    let count = (value | 1 << FINE).ilog2() - FINE;
    Coded {
        symbol: ((count << FINE) + (value >> count)) as usize,
        bits: value & ((1 << count) - 1),
        count,
    }
}

#[inline(always)]
pub const fn code_len(len: u32) -> Coded {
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

/// How many raw bits follow a symbol, with both alphabets numbered as one.
pub fn raw_bits(symbol: usize) -> usize {
    match symbol {
        265..285 => (symbol - 261) / 4,
        292..318 => (symbol - 290) / 2,
        _ => 0,
    }
}

/// How often each symbol occurs.
#[derive(Clone)]
pub struct Counts {
    pub main: [u32; DISTANCES_FROM],
    pub distances: [u32; 32],
}

impl Counts {
    /// The counts of `items`.
    #[inline(always)]
    pub fn of(items: &[Item]) -> Self {
        let mut counts = [0; SYMBOLS];
        items.iter().for_each(|&item| counts[item as usize % SYMBOLS] += 1);
        let distances = std::array::from_fn(|symbol| counts[DISTANCES_FROM + symbol]);
        Self { main: std::array::from_fn(|symbol| counts[symbol]), distances }
    }

    /// The number of items.
    pub fn total(&self) -> usize {
        (self.main.iter().sum::<u32>() + self.distances.iter().sum::<u32>()) as usize
    }

    /// About how many bits a block's header and symbols take.
    pub fn estimate_bits(&self) -> u64 {
        let used = self.main.iter().chain(&self.distances).filter(|&&count| count > 0).count();
        entropy_bits(&self.main) + entropy_bits(&self.distances) + 3 * used as u64 + 120
    }
}

impl Tally for Counts {
    fn merge(&mut self, other: &Self) {
        for (ours, theirs) in
            [(&mut self.main[..], &other.main[..]), (&mut self.distances, &other.distances)]
        {
            ours.iter_mut().zip(theirs).for_each(|(count, more)| *count += more);
        }
    }
}

/// Prices for the optimal parser.
pub struct BlockPrices {
    main: [i32; 288],
    /// With their raw bits.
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
        let with_bits =
            |symbol: usize| distances[symbol] + raw_bits(288 + symbol) as i32 * BIT as i32;
        Self { main, distances: std::array::from_fn(with_bits), row }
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
    fn offset_class(&self, found: Match) -> u32 {
        // A float's exponent and its first bit after the point make the symbol.
        let value = found.distance - 1;
        let symbol = ((value as i32 as f32).to_bits() >> 22).wrapping_sub(2 * 127);
        if value < 2 { value } else { symbol }
    }

    #[inline(always)]
    fn offset(&self, symbol: u32) -> i32 {
        self.distances[symbol as usize % 32]
    }

    #[inline(always)]
    fn after(context: Context, step: Match) -> Context {
        context.stepped(step, 0, |_| 0)
    }

    const RECENT: bool = false;
}
