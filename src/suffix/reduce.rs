//! The recursion of SA-IS: from sorted LMS substrings to sorted LMS suffixes.
//!
//! A substring that occurs once already has its final rank, and a comparison that reaches it ends
//! there. So where many are unique, the reduced string keeps only the repeated names and the one
//! unique name that ends each run of them.

use super::induce::{MARK, Positions};
use crate::platform::cpu::prefetch;

const AHEAD: usize = 32;
/// Marks a name that occurs once.
const UNIQUE: u32 = 1 << 31;

/// Sorts the suffixes of a string of this many names into an array, with scratch space.
pub type Sort = fn(&[u32], usize, &mut [u32], &mut [u32]);

/// Reorders the marked substrings at the front of `order` by their whole suffixes.
pub fn sort_lms_suffixes(lms: &Positions, order: &mut [u32], spare: &mut [u32], sort_level: Sort) {
    let count = lms.count();
    let (sorted, rest) = order.split_at_mut(count);
    // LMS positions are at least two apart, so each has a slot of its own at half its position.
    let (mut names, mut unique, mut starts_group) = (0, 0, MARK);
    for index in 0..count {
        if let Some(ahead) = sorted.get(index + AHEAD) {
            prefetch(rest, (ahead & !MARK) as usize / 2);
        }
        let (at, ends_group) = (sorted[index] & !MARK, sorted[index] & MARK);
        let alone = starts_group & ends_group;
        rest[at as usize / 2] = names | alone;
        sorted[index] = at | alone;
        names += ends_group >> 31;
        unique += (alone >> 31) as usize;
        starts_group = ends_group;
    }
    let names = names as usize;
    if names == count {
        sorted.iter_mut().for_each(|entry| *entry &= !UNIQUE);
        return;
    }
    let mut start = rest.len();
    lms.descend(|at| {
        start -= 1;
        rest[start] = rest[at / 2];
    });
    let reduced = &mut rest[start..];
    if unique > count / 4 {
        let dropped = reduced.windows(2).filter(|pair| pair[0] & pair[1] & UNIQUE != 0).count();
        if dropped > count / 8 && 2 * (count - dropped) <= rest.len() {
            return sort_repeated(lms, names, sorted, rest, spare, sort_level);
        }
    }
    let (gap, reduced) = rest.split_at_mut(start);
    reduced.iter_mut().for_each(|name| *name &= !UNIQUE);
    sort_level(reduced, names, sorted, larger(gap, spare));
    list_positions(lms, reduced);
    for index in 0..count {
        if let Some(&ahead) = sorted.get(index + AHEAD) {
            prefetch(reduced, ahead as usize);
        }
        sorted[index] = reduced[sorted[index] as usize];
    }
}

/// Sorts only the suffixes whose substring repeats. `rest` ends in the whole reduced string.
fn sort_repeated(
    lms: &Positions,
    names: usize,
    sorted: &mut [u32],
    rest: &mut [u32],
    spare: &mut [u32],
    sort_level: Sort,
) {
    let first = rest.len() - sorted.len();
    let (mut kept, mut repeated) = (vec![0; lms.0.len()], vec![0u64; lms.0.len()]);
    let mut used = vec![0u64; names.div_ceil(64)];
    let (mut from, mut start) = (rest.len(), rest.len());
    lms.descend(|at| {
        from -= 1;
        let name = rest[from];
        let keep = u64::from(name & rest[first.max(from.saturating_sub(1))] & UNIQUE == 0);
        kept[at / 64] |= keep << (at % 64);
        repeated[at / 64] |= u64::from(name & UNIQUE == 0) << (at % 64);
        used[(name & !UNIQUE) as usize / 64] |= keep << (name % 64);
        rest[start - 1] = name & !UNIQUE;
        start -= keep as usize;
    });
    let (free, reduced) = rest.split_at_mut(start);
    let names = close_gaps(reduced, &used);
    let (order, gap) = free.split_at_mut(reduced.len());
    sort_level(reduced, names, order, larger(gap, spare));

    list_positions(&Positions(kept), reduced);
    for at in reduced.iter_mut() {
        *at |= u32::from(repeated[*at as usize / 64] >> (*at % 64) & 1 == 0) << 31;
    }
    let mut count = 0;
    for index in 0..order.len() {
        if let Some(&ahead) = order.get(index + AHEAD) {
            prefetch(reduced, ahead as usize);
        }
        order[count] = reduced[order[index] as usize];
        count += usize::from(order[count] & UNIQUE == 0);
    }
    let mut next = 0;
    for entry in sorted {
        let repeats = *entry & UNIQUE == 0;
        let sorted_repeat = order[next.min(order.len() - 1)];
        *entry = std::hint::select_unpredictable(repeats, sorted_repeat, *entry & !UNIQUE);
        next += usize::from(repeats);
    }
}

/// Replaces each name by its rank among the `used` ones, and returns how many those are.
fn close_gaps(reduced: &mut [u32], used: &[u64]) -> usize {
    let mut total = 0;
    let count_up = |word: &u64| {
        total += word.count_ones();
        total - word.count_ones()
    };
    let ranks: Vec<u32> = used.iter().map(count_up).collect();
    for name in reduced {
        let word = *name as usize / 64;
        *name = ranks[word] + (used[word] & ((1 << (*name % 64)) - 1)).count_ones();
    }
    total as usize
}

fn list_positions(positions: &Positions, list: &mut [u32]) {
    let mut index = list.len();
    positions.descend(|at| {
        index -= 1;
        list[index] = at as u32;
    });
}

fn larger<'a>(a: &'a mut [u32], b: &'a mut [u32]) -> &'a mut [u32] {
    if a.len() > b.len() { a } else { b }
}
