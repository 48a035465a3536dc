//! The scans of SA-IS.
//!
//! They are bound by cache misses on the text and by branches on suffix types. So every scan
//! prefetches far ahead, and the substring scans keep suffixes apart by their own and their
//! predecessor's type: each element that a scan meets then induces another, without a branch.

use std::hint::select_unpredictable;

use crate::platform::cpu::prefetch;

/// The top bit of an entry. While substrings are sorted it marks the first of a group of equals;
/// in the last two scans it marks a suffix whose predecessor is S.
pub const MARK: u32 = 1 << 31;
/// How many entries ahead the text is prefetched.
const AHEAD: usize = 48;

/// A letter of the text: a byte, or a name in the recursion.
pub trait Symbol: Copy + Ord {
    /// Whether the alphabet may be too large for its buckets to stay in the cache.
    const WIDE: bool;
    fn index(self) -> usize;
}

impl Symbol for u8 {
    const WIDE: bool = false;
    fn index(self) -> usize {
        self.into()
    }
}

impl Symbol for u32 {
    const WIDE: bool = true;
    fn index(self) -> usize {
        self as usize
    }
}

/// A set of text positions.
pub struct Positions(pub Vec<u64>);

impl Positions {
    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Visits the positions from the last to the first.
    #[inline(always)]
    pub fn descend(&self, mut visit: impl FnMut(usize)) {
        for (index, &word) in self.0.iter().enumerate().rev() {
            let mut word = word.reverse_bits();
            while word != 0 {
                visit(index * 64 + 63 - word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

/// Finds the LMS positions, and counts every suffix but the first in
/// `counts[symbol][2 * is_s + predecessor_is_s]`.
pub fn classify<T: Symbol>(text: &[T], counts: &mut [[u32; 4]]) -> Positions {
    counts.fill([0; 4]);
    let mut lms = vec![0; text.len().div_ceil(64)];
    let (mut symbol, mut is_s) = (text[text.len() - 1].index(), 0);
    for (index, word) in lms.iter_mut().enumerate().rev() {
        let (first, end) = ((index * 64).max(1), text.len().min(index * 64 + 64));
        if T::WIDE {
            for ahead in &text[first.saturating_sub(64)..first] {
                prefetch(counts, ahead.index());
            }
        }
        let mut types = is_s as u128;
        for before in text[first - 1..end - 1].iter().rev() {
            let before_is_s = usize::from(before.index() < symbol + is_s);
            counts[symbol][2 * is_s + before_is_s] += 1;
            (symbol, is_s) = (before.index(), before_is_s);
            types = types << 1 | is_s as u128;
        }
        *word = ((types >> 1 & !types) as u64) << (first % 64);
    }
    Positions(lms)
}

/// Where each symbol's suffixes end in the layouts that the scans use.
///
/// Substrings are sorted in two regions. The low one holds, symbol by symbol, the L and then the
/// LMS suffixes whose predecessor is L. The high one holds the L and then the S suffixes whose
/// predecessor is S.
pub struct Buckets<'a> {
    ends: &'a [Ends],
    low_len: usize,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Ends {
    /// In the finished suffix array.
    all: u32,
    /// Among the LMS suffixes alone.
    lms: u32,
    /// In the high region.
    high: u32,
}

impl<'a> Buckets<'a> {
    /// Turns the counts of [`classify`] into `[low start, 0, high start, LMS start]`.
    pub fn lay_out<T: Symbol>(first: T, table: &mut [[u32; 4]], ends: &'a mut [Ends]) -> Self {
        let low_len: u32 = table.iter().map(|counts| counts[0] + counts[2]).sum();
        let (mut low, mut end) = (0, Ends { all: 0, lms: 0, high: low_len });
        for (symbol, (slot, ends)) in table.iter_mut().zip(&mut *ends).enumerate() {
            let [l_after_l, l_after_s, lms, s_after_s] = *slot;
            *slot = [low, 0, end.high, low + l_after_l];
            low += l_after_l + lms;
            end.all += l_after_l + l_after_s + lms + s_after_s + u32::from(symbol == first.index());
            end.lms += lms;
            end.high += l_after_s + s_after_s;
            *ends = end;
        }
        Self { ends, low_len: low_len as usize }
    }
}

/// Sorts the LMS substrings into the front of `order`, marking the last of each group of equals.
pub fn sort_substrings<T: Symbol>(
    text: &[T],
    lms: &Positions,
    buckets: &Buckets,
    table: &mut [[u32; 4]],
    order: &mut [u32],
) {
    lms.descend(|at| {
        if T::WIDE {
            prefetch(table, text[at.saturating_sub(AHEAD)].index());
        }
        let slot = &mut table[text[at].index()];
        order[slot[3] as usize] = at as u32 | MARK >> slot[1] & MARK;
        slot[1] = 1;
        slot[3] += 1;
    });
    // From here on a slot is two cursors, each with the group of the entry that last fed it.
    for slot in table.iter_mut() {
        (slot[1], slot[3]) = (0, 0);
    }
    let cursors: &mut [[u32; 2]] = table.as_flattened_mut().as_chunks_mut().0;
    let (mut group, mut entry) = (0, text.len() as u32 | MARK);
    for next in 0..=buckets.low_len {
        look_ahead(text, order, cursors, 2, next + AHEAD, next + AHEAD / 2);
        group += entry >> 31;
        let at = (entry & !MARK) as usize - 1;
        if at > 0 {
            let (before, symbol) = (text[at - 1], text[at]);
            let cursor = &mut cursors[2 * symbol.index() + usize::from(before < symbol)];
            order[cursor[0] as usize] = at as u32 | u32::from(cursor[1] != group) << 31;
            *cursor = [cursor[0] + 1, group];
        }
        entry = order[next];
    }

    // The next scan runs the other way, so marks move from a group's first entry to its last.
    let mut start = buckets.low_len;
    for (slot, ends) in table.iter_mut().zip(buckets.ends) {
        let mut mark = MARK;
        for entry in order[start..slot[2] as usize].iter_mut().rev() {
            (*entry, mark) = (*entry & !MARK | mark, *entry & MARK);
        }
        start = ends.high as usize;
        *slot = [ends.high, 0, ends.lms, 0];
    }
    let cursors: &mut [[u32; 2]] = table.as_flattened_mut().as_chunks_mut().0;
    for index in (buckets.low_len..text.len() - 1).rev() {
        let (far, near) = (index.wrapping_sub(AHEAD), index.wrapping_sub(AHEAD / 2));
        look_ahead(text, order, cursors, 2, far, near);
        let entry = order[index];
        group += entry >> 31;
        let at = (entry & !MARK) as usize - 1;
        if at > 0 {
            let (before, symbol) = (text[at - 1], text[at]);
            let cursor = &mut cursors[2 * symbol.index() + usize::from(before > symbol)];
            order[cursor[0] as usize - 1] = at as u32 | u32::from(cursor[1] != group) << 31;
            *cursor = [cursor[0] - 1, group];
        }
    }
}

/// Prefetches the text for the entry at `far` and the cursor for the entry at `near`.
#[inline(always)]
fn look_ahead<T: Symbol, C>(
    text: &[T],
    order: &[u32],
    cursors: &[C],
    per_symbol: usize,
    far: usize,
    near: usize,
) {
    let before = |entry: &u32| ((entry & !MARK) as usize).wrapping_sub(1);
    if let Some(entry) = order.get(far) {
        prefetch(text, before(entry));
    }
    if T::WIDE
        && let Some(symbol) = order.get(near).and_then(|entry| text.get(before(entry)))
    {
        prefetch(cursors, per_symbol * symbol.index());
    }
}

/// Completes the suffix array from the sorted LMS suffixes at the front of `order`. `placed` is told
/// the rank of each suffix and the symbol before it, which for the whole text is its own first.
pub fn sort_from_lms<T: Symbol>(
    text: &[T],
    buckets: &Buckets,
    cursors: &mut [u32],
    order: &mut [u32],
    mut placed: impl FnMut(usize, T),
) {
    for (symbol, ends) in buckets.ends.iter().enumerate().rev() {
        let before = symbol.checked_sub(1).map(|before| buckets.ends[before]);
        let (start, lms_start) = before.map_or((0, 0), |ends| (ends.all, ends.lms));
        let to = (ends.all - (ends.lms - lms_start)) as usize;
        order.copy_within(lms_start as usize..ends.lms as usize, to);
        order[start as usize..to].fill(0);
        cursors[symbol] = start;
    }
    // Entries that induce nothing in this scan look ahead to the start of the text: a cache hit.
    let ahead = |order: &[u32], index: usize, flip: u32| {
        let entry = order.get(index).map_or(0, |entry| entry ^ flip);
        select_unpredictable(entry as i32 > 0, entry.wrapping_sub(1), 0) as usize
    };

    let mut entry = text.len() as u32;
    for next in 0..text.len() {
        prefetch(text, ahead(order, next + AHEAD, 0));
        if T::WIDE {
            prefetch(cursors, text[ahead(order, next + AHEAD / 2, 0)].index());
        }
        if entry as i32 > 0 {
            let at = entry as usize - 1;
            let (before, symbol) = (text[at.saturating_sub(1)], text[at]);
            let cursor = &mut cursors[symbol.index()];
            order[*cursor as usize] = at as u32 | u32::from(before < symbol) << 31;
            placed(*cursor as usize, before);
            *cursor += 1;
        }
        entry = order[next];
    }

    for (cursor, ends) in cursors.iter_mut().zip(buckets.ends) {
        *cursor = ends.all;
    }
    for index in (0..text.len()).rev() {
        prefetch(text, ahead(order, index.wrapping_sub(AHEAD), MARK));
        if T::WIDE {
            prefetch(cursors, text[ahead(order, index.wrapping_sub(AHEAD / 2), MARK)].index());
        }
        let entry = order[index];
        order[index] = entry & !MARK;
        if entry & MARK != 0 {
            let at = (entry & !MARK) as usize - 1;
            let (before, symbol) = (text[at.saturating_sub(1)], text[at]);
            let cursor = &mut cursors[symbol.index()];
            *cursor -= 1;
            order[*cursor as usize] = at as u32 | u32::from((before <= symbol) & (at > 0)) << 31;
            placed(*cursor as usize, before);
        }
    }
}
