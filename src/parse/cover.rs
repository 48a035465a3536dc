//! The cheapest way to cover a batch with the matches that the hash finder hints at.
//!
//! Each change of hint is measured both ways, which makes an *offer*: a stretch of text at one
//! price. With one price for all literals too, the cheapest way to an offer's start is nearly always
//! through one of the eight offers before it, and those are compared at once in vector lanes. The
//! reads of the window do not wait for each other. Recent distances are tried only afterwards, in the
//! gaps that the cover leaves.

use std::ops::Range;

use super::{Rules, Sequence};
use crate::bytes::{array, common_prefix, equal_32};
use crate::entropy::cost::entropy_bits;
use crate::entropy::histogram;
use crate::finder::hash::{BATCH, BEHIND, Hash, Hints, MARGIN};
use crate::platform::cpu::{SET_BITS, equal_bytes, prefetch};
use crate::platform::lanes::Lanes;

/// Prices count this many units to a bit, so that those of a batch fit a lane.
const BIT: usize = 4;
/// What a match costs beyond the raw bits of its distance.
const MATCH_TOLL: usize = 6 * BIT;
/// What a literal costs beyond its entropy, as its share of the run.
const LITERAL_TOLL: usize = BIT;
/// The way through a batch is to end this far past it: its last match saves the next batch some.
const GOAL: usize = 6;
/// Hints this near the end of a long match are all measured.
const TAIL: usize = 16;
/// The price of literals is renewed after this many bytes.
const REFRESH: usize = 16 << 10;
/// How many offers ahead the window is fetched.
const AHEAD: usize = 12;
/// The bytes from a hint on that one comparison measures.
const AFTER: usize = 32 - BEHIND;
/// Offers are measured this far past their batch.
const OVERHANG: usize = 32;

/// [`SET_BITS`], as wide as the indexes of a batch.
static SET_INDEXES: [[u16; 8]; 256] = {
    let (mut table, mut index) = ([[0; 8]; 256], 0);
    while index < 8 * 256 {
        table[index / 8][index % 8] = SET_BITS[index / 8][index % 8] as u16;
        index += 1;
    }
    table
};

/// A match. Its ends count from [`BEHIND`] bytes before the batch.
#[derive(Clone, Copy, Default)]
struct Offer {
    start: u16,
    end: u16,
    distance: u32,
}

/// The parser's scratch space.
pub struct Cover {
    /// The batch, with the bytes around it that offers are measured on.
    text: [u8; BATCH + 32],
    changes: [u16; BATCH + 2 * AHEAD],
    offers: [Offer; BATCH],
    /// For each offer, the prices of reaching it through each of the eight before.
    ways: [Lanes; BATCH],
    path: [Offer; BATCH],
}

impl Default for Cover {
    fn default() -> Self {
        let (offers, ways) = ([Offer::default(); _], [Lanes::default(); _]);
        Self { text: [0; _], changes: [0; _], offers, ways, path: offers }
    }
}

/// The price of a match at a fresh distance.
#[inline(always)]
fn match_price(distance: u32) -> usize {
    MATCH_TOLL + BIT * (distance | 1).ilog2() as usize
}

/// What a literal costs, from two bits to nine, by the text after the last of `sequences`, which
/// ends at `anchor`, and the literals among the last few.
fn literal_price(window: &[u8], sequences: &[Sequence], mut anchor: usize) -> usize {
    let mut counts = histogram(&window[anchor..window.len().min(anchor + 128)]);
    for sequence in sequences.iter().rev().take(128) {
        anchor -= sequence.span();
        let literals = &window[anchor..][..sequence.literals.min(8) as usize];
        literals.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    }
    let total: u32 = counts.iter().sum();
    (BIT * entropy_bits(&counts) as usize / total as usize + LITERAL_TOLL).clamp(2 * BIT, 9 * BIT)
}

impl Cover {
    /// Appends the sequences of `block` to `out`, which is empty. `RECENT` is `rules.recent`.
    #[inline(always)]
    pub fn parse<const RECENT: bool>(
        &mut self,
        finder: &mut Hash,
        window: &[u8],
        block: Range<usize>,
        rules: Rules,
        out: &mut Vec<Sequence>,
    ) {
        let (mut at, mut anchor, mut last) = (block.start, block.start, 1);
        let (mut priced_to, mut literal) = (0, 0);
        let (end, min_len) =
            (block.end.min(window.len().saturating_sub(MARGIN)), rules.min_len.max(3));
        let mut sequences = [Sequence::default(); BATCH];
        while at < end {
            if at >= priced_to {
                (literal, priced_to) = (literal_price(window, out, anchor), at + REFRESH);
            }
            let hints = finder.hints(window, at);
            let (origin, stop) = (hints.first.wrapping_sub(BEHIND), end.min(hints.first + BATCH));
            let count = self.list_changes(hints, at..stop);
            let first = self.choose(hints, window, count, anchor..stop, literal);
            let mut count = 0;
            for &Offer { start, end, distance } in &self.path[first..] {
                let [start, mut end] = [start, end].map(|at| origin.wrapping_add(at.into()));
                if end >= block.end.min(stop + OVERHANG) {
                    end = end.min(block.end);
                    end += common_prefix(window, end - distance as usize, end, block.end - end);
                }
                let mut put = |(anchor, count): (&mut usize, &mut usize),
                               found: Range<usize>,
                               distance: u32| {
                    let (literals, len) =
                        ((found.start - *anchor) as u32, (found.end - found.start) as u32);
                    sequences[*count % BATCH] = Sequence { literals, len, distance };
                    (*anchor, *count) = (found.end, *count + 1);
                };
                // Repeats may reach back over many batches; offers fill under half the room.
                while RECENT
                    && count < BATCH / 2
                    && let Some(found) =
                        repeat(window, anchor..block.end, last, start..end, min_len)
                {
                    put((&mut anchor, &mut count), found, last);
                }
                let start = start.max(anchor);
                if start + min_len <= end && (end - start) * literal > match_price(distance) {
                    put((&mut anchor, &mut count), start..end, distance);
                    last = distance;
                }
            }
            anchor -= append(&sequences[..count], rules, out);
            at = stop.max(anchor);
        }
    }

    /// Lists the positions in `range` whose hints are news, and returns how many there are.
    #[inline(always)]
    fn list_changes(&mut self, hints: &Hints, range: Range<usize>) -> usize {
        let (from, to) = (range.start - hints.first, range.end - hints.first);
        let (mut distances, mut news) = ([0; 4 + BATCH], [0u8; BATCH]);
        // Sixteen bits tell distances apart well enough, as long as only zero becomes zero.
        for (short, distance) in distances[4..].iter_mut().zip(&hints.distances) {
            *short = (distance | distance >> 16) as i16;
        }
        distances[from..from + 4].fill(0);
        for index in 0..BATCH {
            let is = |back: usize| distances[4 + index] == distances[4 + index - back];
            news[index] =
                u8::from(is(1) | is(2) | is(4) | (distances[4 + index] == 0)).wrapping_neg();
        }
        if to - from < BATCH {
            news[..from].fill(255);
            news[to..].fill(255);
        }
        let mut count = 0;
        for first in (0..BATCH).step_by(16) {
            let masks = equal_bytes(array(&news, first), &[0; 16]).to_le_bytes();
            for (first, mask) in [(first, masks[0]), (first + 8, masks[1])] {
                let indexes = SET_INDEXES[usize::from(mask)].map(|lane| lane + first as u16);
                self.changes[count % BATCH..][..8].copy_from_slice(&indexes);
                count += mask.count_ones() as usize;
            }
        }
        count
    }

    /// Makes offers of the first `count` changes, and finds the cheapest way through them over
    /// `span`. Returns where `path` starts.
    #[inline(always)]
    fn choose(
        &mut self,
        hints: &Hints,
        window: &[u8],
        count: usize,
        span: Range<usize>,
        literal: usize,
    ) -> usize {
        let (origin, count) = (hints.first.wrapping_sub(BEHIND), count.min(BATCH));
        let missing = BEHIND.saturating_sub(hints.first);
        let around =
            &window[origin.wrapping_add(missing)..window.len().min(hints.first + BATCH + AFTER)];
        self.text[missing..][..around.len()].copy_from_slice(around);
        let source = |index: usize| {
            (origin.wrapping_add(index)).wrapping_sub(hints.distances[index % BATCH] as usize)
        };
        let fetch = |index: u16| {
            [0, 31].map(|byte| prefetch(window, source(index.into()).wrapping_add(byte)))
        };
        self.changes[..AHEAD].iter().for_each(|&index| _ = fetch(index));
        // Positions are kept as the price of the literals up to them.
        let scaled = |at: usize| (at * literal) as i16;
        let (mut prices, mut ends) = <(Lanes, Lanes)>::default();
        ends = ends.push(scaled((span.start + BEHIND).saturating_sub(hints.first)));
        let (mut next, mut made, mut last) = (0, 0, Offer::default());
        while next < count {
            fetch(self.changes[next + AHEAD]);
            let index = usize::from(self.changes[next]) % BATCH;
            let (here, there) =
                (array::<32>(&self.text, index), array::<32>(window, source(index)));
            let same = |from| equal_bytes(array(here, from), array(there, from));
            let differ = !(same(0) | same(16) << 16);
            let start = index + BEHIND - (differ as u8).leading_zeros() as usize;
            let mut end = index + BEHIND + (differ >> BEHIND).trailing_zeros() as usize;
            next += 1;
            if differ >> BEHIND == 0 {
                let at = origin.wrapping_add(index + 32);
                end = index
                    + 32
                    + common_prefix(window, source(index) + 32, at, span.end + OVERHANG - at);
                // Of the hints well within a long match only the last can lead further.
                while next + 1 < count && usize::from(self.changes[next + 1]) + BEHIND + TAIL < end
                {
                    next += 1;
                }
            }
            let offer =
                Offer { start: start as u16, end: end as u16, distance: hints.distances[index] };
            let price = match_price(offer.distance) as i16;
            let outdone = (offer.end <= last.end)
                & (offer.start >= last.start)
                & (offer.distance >= last.distance);
            if outdone | (scaled(end) - scaled(start) <= price) {
                continue;
            }
            let ways = prices.add_shortfall(ends, scaled(start));
            (self.offers[made % BATCH], self.ways[made % BATCH], last) = (offer, ways, offer);
            (prices, ends, made) =
                (prices.push(ways.least().0.wrapping_add(price)), ends.push(scaled(end)), made + 1);
        }
        let mut ways = prices.add_shortfall(ends, scaled(span.end.wrapping_sub(origin) + GOAL));
        let (mut index, mut first) = (made, BATCH);
        while let Some(before) = index.checked_sub(1 + ways.least().1) {
            (index, first) = (before, first - 1);
            (self.path[first % BATCH], ways) =
                (self.offers[index % BATCH], self.ways[index % BATCH]);
        }
        first
    }
}

/// A match at the `last` distance within `free` that saves literals before `offer`, or replaces it.
#[inline(always)]
fn repeat(
    window: &[u8],
    free: Range<usize>,
    last: u32,
    offer: Range<usize>,
    min_len: usize,
) -> Option<Range<usize>> {
    // The first byte is the one that ended the last match.
    let from = (free.start + 1).min(window.len() - 32);
    let same = equal_32(window, from - last as usize, from);
    let skipped = (same & same >> 1 & same >> 2).trailing_zeros() as usize;
    let start = free.start + 1 + skipped;
    if (start > offer.start) | (skipped == 32) {
        return None;
    }
    let end = start + common_prefix(window, start - last as usize, start, free.end - start);
    (end - start >= min_len && (start < offer.start || end + 1 >= offer.end)).then_some(start..end)
}

/// Appends `sequences`, cutting those that are too long. Returns how many bytes at their end are
/// left over from that.
#[inline(always)]
fn append(sequences: &[Sequence], rules: Rules, out: &mut Vec<Sequence>) -> usize {
    let (mut left, most) = (0, rules.max_len as u32);
    if sequences.iter().all(|sequence| sequence.len <= most) {
        out.extend_from_slice(sequences);
        return 0;
    }
    for &Sequence { mut literals, len, distance } in sequences {
        literals += std::mem::replace(&mut left, len);
        while left >= rules.min_len as u32 {
            out.push(Sequence {
                literals: std::mem::take(&mut literals),
                len: left.min(most),
                distance,
            });
            left -= left.min(most);
        }
    }
    left as usize
}
