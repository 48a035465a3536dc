//! Where to change entropy codes within a block.

use std::ops::Range;

/// Groups consecutive `pieces` so that the groups' `bits` are few, by cutting in two at the best
/// place for as long as that pays.
pub fn best_cuts<C: Clone>(
    pieces: &[&C],
    merge: impl Fn(&mut C, &C),
    bits: impl Fn(&C) -> u64,
) -> Vec<Range<usize>> {
    let running = |pieces: &mut dyn Iterator<Item = &&C>| {
        let mut sum = C::clone(pieces.next().expect("a group has a piece"));
        let mut costs = vec![bits(&sum)];
        costs.extend(pieces.map(|piece| {
            merge(&mut sum, piece);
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
            _ => groups.push(group),
        }
    }
    groups
}
