//! The order of an archive's entries.
//!
//! Directories come first. The rest is in path order, which suits one tree best, with two changes.
//! A directory that resembles an earlier one, such as a second release, is interleaved with it, so
//! that versions of a file can match each other. And all names of the same contents follow the
//! first, so that a reader in a pipe has them together.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::bases::Bases;
use super::node::Node;
use crate::archive::entry::{EntryKind, Relation, path_order, relate};
use crate::codec::payload::checksum;
use crate::platform::dir::{below, split};

/// Directories are compared by this many minimum hashes of the names and rough sizes below them.
const HASHES: usize = 16;
/// Two directories are versions of each other if this many agree.
const AGREEING: usize = 11;

type Sketch = [u32; HASHES];

/// Puts `nodes`, which are in path order, into archive order, and sets their relations and places.
/// Without `share`, only hard links are related. Files that may be copies get prints, and with
/// `print_all` all do. Runs on the current pool.
pub fn arrange(nodes: &mut [Node], bases: &Bases, share: bool, print_all: bool) {
    let places = if share { version_places(nodes) } else { (0..nodes.len() as u32).collect() };
    let mut first_names = HashMap::new();
    let inode_of = |(index, node): (u32, &Node)| match node.meta.linked
        && node.entry.kind != EntryKind::Directory
    {
        true => *first_names
            .entry((node.meta.identity, node.meta.changed, node.entry.size))
            .or_insert(index),
        false => index,
    };
    let inodes: Vec<u32> = (0..).zip(nodes.iter()).map(inode_of).collect();
    let mut originals: Vec<u32> = (0..nodes.len() as u32).collect();
    if share || print_all {
        take_prints(nodes, &inodes, bases, print_all);
    }
    if share {
        find_copies(nodes)
            .into_iter()
            .for_each(|(copy, original)| originals[copy as usize] = original);
    }
    let key = |index: usize| {
        let original = originals[inodes[index] as usize];
        let is_dir = nodes[index].entry.kind == EntryKind::Directory;
        (
            !is_dir,
            if is_dir { 0 } else { places[original as usize] },
            original,
            inodes[index],
            index as u32,
        )
    };
    let mut order: Vec<_> = (0..nodes.len()).map(key).collect();
    order.par_sort_unstable();

    let (mut data, mut previous) = (0..0, None);
    for &(.., original, inode, index) in &order {
        let entry = &mut nodes[index as usize].entry;
        entry.relation = relate(previous.replace([original, inode]), [original, inode]);
        entry.start = if entry.relation == Relation::Unrelated { data.end } else { data.start };
        data = entry.data();
    }
    permute(nodes, &mut order.iter().map(|key| key.4 as usize).collect::<Vec<_>>());
}

/// Moves `items[order[i]]` to place `i`, by following the cycles of the permutation.
pub fn permute<T>(items: &mut [T], order: &mut [usize]) {
    for start in 0..order.len() {
        let mut at = start;
        loop {
            let from = std::mem::replace(&mut order[at], at);
            if from == start || from == at {
                break;
            }
            items.swap(at, from);
            at = from;
        }
    }
}

/// The nodes below a directory, and their sketch.
struct Subtree {
    /// The directory itself is the first.
    nodes: Range<usize>,
    sketch: Sketch,
}

/// For each node, the earliest one that it is a version of, or else itself.
fn version_places(nodes: &[Node]) -> Vec<u32> {
    let mut places: Vec<u32> = (0..nodes.len() as u32).collect();
    let trees = subtrees(nodes);
    // For each minimum hash, the latest few directories that have it.
    let (mut holders, mut paired_to) = (HashMap::<_, Vec<&Subtree>>::new(), 0);
    for tree in trees.iter().filter(|tree| tree.sketch[0] != u32::MAX) {
        if tree.nodes.start < paired_to {
            continue;
        }
        let agreeing = |other: &Subtree| {
            tree.sketch.iter().zip(other.sketch).filter(|(a, b)| **a == *b).count()
        };
        let keys = tree.sketch.into_iter().enumerate().take(HASHES - AGREEING + 1);
        let earlier = keys
            .clone()
            .filter_map(|key| holders.get(&key))
            .flat_map(|trees| trees.iter().rev().take(16));
        let apart = earlier
            .filter(|other| other.nodes.end <= tree.nodes.start && agreeing(other) >= AGREEING);
        let paired = apart
            .take(8)
            .map(|other| pair_up(nodes, other.nodes.clone(), tree.nodes.clone()))
            .max_by_key(Vec::len);
        match paired.filter(|pairs| 2 * pairs.len() >= tree.nodes.len() - 1) {
            Some(pairs) => {
                pairs.into_iter().for_each(|(old, new)| places[new] = places[old]);
                paired_to = tree.nodes.end;
            }
            None => keys.for_each(|key| holders.entry(key).or_default().push(tree)),
        }
    }
    places
}

fn subtrees(nodes: &[Node]) -> Vec<Subtree> {
    let merge = |into: &mut Subtree, other: Sketch| {
        into.sketch = std::array::from_fn(|at| into.sketch[at].min(other[at]))
    };
    let (mut trees, mut open) = (Vec::<Subtree>::new(), Vec::<usize>::new());
    for (index, entry) in nodes.iter().map(|node| Some(&node.entry)).chain([None]).enumerate() {
        while let Some(&top) = open.last()
            && entry.is_none_or(|entry| {
                below(&entry.path, &nodes[trees[top].nodes.start].entry.path).is_none()
            })
        {
            open.pop();
            trees[top].nodes.end = index;
            let inner = trees[top].sketch;
            open.last().into_iter().for_each(|&outer| merge(&mut trees[outer], inner));
        }
        match (entry, open.last()) {
            (Some(entry), _) if entry.kind == EntryKind::Directory => {
                open.push(trees.len());
                trees.push(Subtree { nodes: index..index, sketch: [u32::MAX; HASHES] });
            }
            (Some(entry), Some(&top)) if entry.size > 0 => {
                let key =
                    u64::from(checksum(split(&entry.path).1)) << 8 | u64::from(entry.size.ilog2());
                let hash = |seed: usize| {
                    ((key ^ key << (seed + 17)).wrapping_mul(0x9e37_79b1_85eb_ca87) >> 33) as u32
                };
                merge(&mut trees[top], std::array::from_fn(hash));
            }
            _ => {}
        }
    }
    trees
}

/// The nodes of two subtrees that have the same path within them.
fn pair_up(nodes: &[Node], old: Range<usize>, new: Range<usize>) -> Vec<(usize, usize)> {
    let within = |tree: &Range<usize>, index: usize| {
        &nodes[index].entry.path[nodes[tree.start].entry.path.len()..]
    };
    let (mut a, mut b, mut pairs) = (old.start + 1, new.start + 1, Vec::new());
    while a < old.end && b < new.end {
        let order = path_order(within(&old, a), within(&new, b));
        pairs.extend(order.is_eq().then_some((a, b)));
        (a, b) = (a + usize::from(order.is_le()), b + usize::from(order.is_ge()));
    }
    pairs
}

/// Gives prints to `all` files, or to those that agree with another in size and in their start.
fn take_prints(nodes: &mut [Node], inodes: &[u32], bases: &Bases, all: bool) {
    let files = (0..)
        .zip(&*nodes)
        .filter(|(index, node)| node.entry.size > 0 && inodes[*index as usize] == *index);
    let mut files: Vec<_> =
        files.map(|(index, node)| (node.entry.size, node.sample, index)).collect();
    files.par_sort_unstable();
    let alike =
        files.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter(|group| all || group.len() > 1);
    let mut wanted = vec![false; nodes.len()];
    alike.flatten().for_each(|file| wanted[file.2 as usize] = true);
    let suspects = nodes.par_iter_mut().zip(wanted).filter(|(_, wanted)| *wanted);
    suspects.for_each_with(bases.clone(), |bases, (node, _)| {
        let take = |file| {
            node.take_prints(&file).and_then(|prints| node.check_unchanged(&file).map(|()| prints))
        };
        node.prints = node.open(bases).and_then(take).ok();
    });
}

/// Pairs of a file and the first with the same contents.
fn find_copies(nodes: &[Node]) -> Vec<(u32, u32)> {
    let mut originals = HashMap::new();
    let pair = |(index, node): (u32, &Node)| {
        let contents = (
            node.prints.as_ref()?.clone(),
            node.entry.size,
            node.entry.sparse_extents().map(<[_]>::to_vec),
        );
        Some((index, *originals.entry(contents).or_insert(index)))
    };
    (0..).zip(nodes).filter_map(pair).collect()
}
