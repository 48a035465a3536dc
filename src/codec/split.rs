//! Where to change entropy codes within a block.

use std::ops::Range;

use crate::parse::Sequence;

/// A codec's symbol counts.
pub trait Tally: Clone {
    /// Adds the counts of `other`.
    fn merge(&mut self, other: &Self);
}

/// A stretch of the window, with the sequences that lie in it.
pub struct Part<C> {
    pub bytes: Range<usize>,
    pub sequences: Range<usize>,
    pub counts: C,
}

impl<C: Tally> Part<C> {
    /// Consecutive `pieces` as one part.
    pub fn join(pieces: &[Self]) -> Self {
        let (first, last) = (&pieces[0], &pieces[pieces.len() - 1]);
        let mut counts = first.counts.clone();
        pieces[1..].iter().for_each(|piece| counts.merge(&piece.counts));
        let sequences = first.sequences.start..last.sequences.end;
        Self { bytes: first.bytes.start..last.bytes.end, sequences, counts }
    }
}

/// Cuts `block` into pieces of `size` sequences, the last with the trailing literals, and has
/// `count` count the bytes and sequences of each.
pub fn pieces<C>(
    block: Range<usize>,
    sequences: &[Sequence],
    size: usize,
    mut count: impl FnMut(Range<usize>, &[Sequence]) -> C,
) -> Vec<Part<C>> {
    let (mut pieces, mut at, mut first) = (Vec::new(), block.start, 0);
    while at < block.end {
        let last = sequences.len().min(first + size);
        let own = &sequences[first..last];
        let spanned = || at + own.iter().map(Sequence::span).sum::<usize>();
        let end = if last == sequences.len() { block.end } else { spanned() };
        pieces.push(Part { bytes: at..end, sequences: first..last, counts: count(at..end, own) });
        (at, first) = (end, last);
    }
    pieces
}

/// Groups consecutive `pieces` so that the groups' `bits` are few, by cutting in two at the best
/// place for as long as that pays.
pub fn best_parts<C: Tally>(pieces: &[Part<C>], bits: impl Fn(&C) -> u64) -> Vec<Part<C>> {
    let running = |pieces: &mut dyn Iterator<Item = &Part<C>>| {
        let mut sum = pieces.next().expect("a group has a piece").counts.clone();
        let mut costs = vec![bits(&sum)];
        costs.extend(pieces.map(|piece| {
            sum.merge(&piece.counts);
            bits(&sum)
        }));
        costs
    };
    let (mut groups, mut open) = (Vec::new(), Vec::new());
    open.push(0..pieces.len());
    while let Some(group) = open.pop() {
        let count = group.len();
        let left = running(&mut pieces[group.clone()].iter());
        let right = running(&mut pieces[group.clone()].iter().rev().take(count.max(2) - 1));
        let best = (1..count).map(|cut| (left[cut - 1] + right[count - cut - 1], cut)).min();
        match best {
            Some((cost, cut)) if cost < left[count - 1] => {
                open.extend([group.start + cut..group.end, group.start..group.start + cut]);
            }
            _ => groups.push(Part::join(&pieces[group])),
        }
    }
    groups
}
