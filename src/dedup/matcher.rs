//! Finds the stretches of new bytes that repeat earlier unique bytes.
//!
//! The table of anchors has a fixed size. Where two meet in a slot, the one with the smaller tag
//! stays. So as the input grows, the table thins itself to an even sample of all of it, by a rule
//! that knows nothing of threads or memory. Every reference is compared against the history, which
//! holds the bytes as they were stored.

use std::ops::Range;

use super::anchors::{Anchor, WINDOW};
use super::history::{History, PAGE};
use crate::codec::recipe::DedupParams;
use crate::error::Result;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::prefetch;
use crate::util::{array, equal_arrays};

const TABLE_BITS: u32 = 23;
/// The bytes of the table.
pub const TABLE_MEMORY: u64 = 8 << TABLE_BITS;
/// A slot has an offset of this many bits, under its tag. Later unique bytes get no anchors.
const OFFSET_BITS: u32 = 44;
/// After a mismatch, the same distance is tried for this many bytes: that steps over a changed
/// header or address.
const PERSISTENCE: usize = 2048;
/// Shorter runs of zeros cost less as unique bytes.
const MIN_ZEROS: usize = 4096;
/// How many anchors ahead their slots are fetched.
const AHEAD: usize = 16;
/// This many members that were drawn on lately count as at hand for a reader.
const AT_HAND: usize = 16;

/// A stretch of new bytes, and the unique bytes that it repeats; `None` for zeros.
#[derive(Clone)]
pub struct Repeat {
    pub range: Range<usize>,
    pub from: Option<u64>,
}

/// The finder.
pub struct DedupMatcher {
    pub(crate) reach: DedupParams,
    member_size: u64,
    table: Buffer<u64>,
    /// All unique bytes.
    pub history: History,
    /// Where the last repeat would go on, if it reached the end of its slice.
    pub(crate) running: Option<u64>,
    /// How often lately a hit was one that the codec will find too, out of 65,536.
    crowding: usize,
    /// The members drawn on lately, the latest first.
    at_hand: [u64; AT_HAND],
}

fn slot_of(hash: u64) -> usize {
    hash as usize % (1 << TABLE_BITS)
}

/// How many bytes agree at the start.
fn common(a: &[u8], b: &[u8]) -> usize {
    let pairs = a.as_chunks::<32>().0.iter().zip(b.as_chunks::<32>().0);
    let whole = 32 * pairs.take_while(|(a, b)| a == b).count();
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}

/// The first long run of zeros in `bytes` from `from` on.
fn next_zeros(bytes: &[u8], from: usize) -> Range<usize> {
    let is_zero = |at: &usize| bytes.get(*at..at + 32).is_some_and(|part| part == [0; 32]);
    let run = |probe: usize| {
        let end = probe + 32 * (probe..).step_by(32).take_while(is_zero).count();
        let lead = bytes[from..probe].iter().rev().take_while(|&&byte| byte == 0).count();
        probe - lead..end + bytes[end..].iter().take_while(|&&byte| byte == 0).count()
    };
    let probes = (from..bytes.len()).step_by(MIN_ZEROS / 2).filter(is_zero);
    probes.map(run).find(|run| run.len() >= MIN_ZEROS).unwrap_or(bytes.len()..bytes.len())
}

impl DedupMatcher {
    /// A finder whose history takes at most `memory`.
    pub fn new(reach: DedupParams, member_size: usize, memory: u64) -> Result<Self> {
        let (table, history) = (Buffer::zeroed(1 << TABLE_BITS)?, History::new(memory));
        Ok(Self {
            reach,
            member_size: member_size as u64,
            table,
            history,
            running: None,
            crowding: 0,

            at_hand: [u64::MAX; AT_HAND],
        })
    }

    /// Keeps `range` of `bytes` as the unique bytes from `offset` on, with those of the `anchors` that
    /// lie in it.
    pub fn keep(
        &mut self,
        bytes: &[u8],
        range: Range<usize>,
        anchors: &[Anchor],
        offset: u64,
    ) -> Result<()> {
        let anchors = &anchors
            [anchors.partition_point(|anchor| (anchor.at as usize) < range.start + WINDOW)..];
        let within = |(_, anchor): &(usize, &Anchor)| {
            anchor.at as usize <= range.end && offset >> (OFFSET_BITS - 1) == 0
        };
        for (index, anchor) in anchors.iter().enumerate().take_while(within) {
            anchors.get(index + AHEAD).inspect(|ahead| prefetch(&self.table, slot_of(ahead.hash)));
            let (slot, tag) = (&mut self.table[slot_of(anchor.hash)], anchor.hash >> OFFSET_BITS);
            if *slot == 0 || tag <= *slot >> OFFSET_BITS {
                *slot = tag << OFFSET_BITS | (offset + (anchor.at as usize - range.start) as u64);
            }
        }
        self.history.put(offset, &bytes[range])
    }

    /// A least length, raised where much repeats nearby: the codec would spend little on such bytes.
    fn dearer(&self, len: usize) -> usize {
        len + len * self.crowding * 8 / 65536
    }

    /// How many of `bytes` the history repeats from `from` on.
    fn forward(&mut self, bytes: &[u8], from: u64) -> Result<usize> {
        let limit = self
            .history
            .present
            .around(from)
            .map_or(0, |present| (present.end - from).min(bytes.len() as u64) as usize);
        let mut len = 0;
        while len < limit {
            // The history may have to read from its file, so it is asked for little at first.
            let old =
                self.history.view(from + len as u64..from + limit.min(3 * len + 2048) as u64)?;
            let same = common(old, &bytes[len..]);
            len += same;
            if same < old.len().max(1) {
                break;
            }
        }
        Ok(len)
    }

    /// How many of the last of `bytes` the history repeats before `end`.
    fn backward(&mut self, bytes: &[u8], end: u64) -> Result<usize> {
        let limit = self
            .history
            .present
            .around(end - 1)
            .map_or(0, |present| (end - present.start).min(bytes.len() as u64) as usize);
        let mut len = 0;
        while len < limit {
            let (to, from) = (end - len as u64, end - limit.min(3 * len + 512) as u64);
            let old = self.history.view(from.max((to - 1) / PAGE * PAGE)..to)?;
            let same = old
                .iter()
                .rev()
                .zip(bytes[..bytes.len() - len].iter().rev())
                .take_while(|(a, b)| a == b)
                .count();
            len += same;
            if same < old.len().max(1) {
                break;
            }
        }
        Ok(len)
    }

    /// Where `bytes` soon agree with the history from `from` on again, for long enough.
    fn resume(&mut self, bytes: &[u8], from: u64) -> Result<Option<usize>> {
        let Some(present) = self.history.present.around(from) else { return Ok(None) };
        let wanted = self.dearer(self.reach.min_resumed);
        let old = self
            .history
            .view(from..present.end.min(from + bytes.len().min(PERSISTENCE + wanted) as u64))?;
        let mut start = 0;
        for at in (0..old.len() / 32 * 32).step_by(32) {
            let differ = !equal_arrays(array(old, at), array(bytes, at));
            if at + differ.trailing_zeros() as usize >= start + wanted {
                return Ok(Some(start));
            } else if differ != 0 {
                start = at + 32 - differ.leading_zeros() as usize;
            }
        }
        Ok(None)
    }

    /// Adds the repeats at one distance, the first of which starts at `at`. Returns their bytes.
    fn follow(
        &mut self,
        bytes: &[u8],
        mut at: usize,
        mut from: u64,
        out: &mut Vec<Repeat>,
    ) -> Result<usize> {
        let mut total = 0;
        loop {
            let len = self.forward(&bytes[at..], from)?;
            if len >= self.reach.min_resumed || at == 0 && len > 0 {
                out.push(Repeat { range: at..at + len, from: Some(from) });
                total += len;
            }
            (at, from) = (at + len, from + len as u64);
            let Some(gap) = self.resume(&bytes[at..], from)? else { return Ok(total) };
            (at, from) = (at + gap, from + gap as u64);
        }
    }

    /// The repeats in `slice` of `bytes`, in order. The codec will see unique bytes from `near` on itself.
    pub fn find(
        &mut self,
        bytes: &[u8],
        slice: Range<usize>,
        anchors: &[Anchor],
        near: u64,
    ) -> Result<Vec<Repeat>> {
        let (mut out, bytes, base) = (Vec::new(), &bytes[slice.clone()], slice.start);
        if let Some(from) = self.running.take() {
            self.follow(bytes, 0, from, &mut out)?;
        }
        let end_of = |out: &[Repeat]| out.last().map_or(0, |last: &Repeat| last.range.end);
        let (mut zeros, mut tried) = (next_zeros(bytes, end_of(&out)), 0);
        let mut index = anchors.partition_point(|anchor| anchor.at as usize <= base);
        loop {
            let free = end_of(&out);
            index += anchors[index..]
                .iter()
                .take_while(|anchor| anchor.at as usize - base < free.max(tried) + WINDOW / 2)
                .count();
            let anchor = anchors.get(index).filter(|anchor| anchor.at as usize <= slice.end);
            if zeros.start < free {
                zeros = next_zeros(bytes, free);
            }
            let at = anchor.map_or(bytes.len(), |anchor| anchor.at as usize - base);
            if at > zeros.start {
                out.push(Repeat { range: zeros.clone(), from: None });
                continue;
            }
            let Some(anchor) = anchor else { break };
            index += 1;
            anchors.get(index + AHEAD).inspect(|ahead| prefetch(&self.table, slot_of(ahead.hash)));
            let slot = self.table[slot_of(anchor.hash)];
            self.crowding -= self.crowding / 256;
            if slot == 0 || (slot ^ anchor.hash) >> OFFSET_BITS != 0 {
                continue;
            }
            let end = slot % (1 << OFFSET_BITS);
            let (lead, known, member) =
                (self.backward(&bytes[free..at], end)?, out.len(), end / self.member_size);
            if lead < WINDOW / 2 {
                continue;
            }
            let total = self.follow(bytes, at - lead, end - lead as u64, &mut out)?;
            // A reference is charged for the member that it makes a reader decode.
            let held = self.at_hand.iter().position(|&other| other == member);
            let least = if end > near {
                self.reach.min_near
            } else {
                self.dearer(self.reach.min_len << u32::from(held.is_none()))
            };
            if total < least + (out.len() - known) * self.dearer(self.reach.min_resumed) / 2 {
                if end > near {
                    tried = end_of(&out);
                    self.crowding = (self.crowding + 2 * total.max(128)).min(65536);
                }
                out.truncate(known);
            } else {
                self.at_hand[..=held.unwrap_or(AT_HAND - 1)].rotate_right(1);
                self.at_hand[0] = member;
            }
        }
        let reaching = out.last().filter(|last| last.range.end + PERSISTENCE >= bytes.len());
        self.running =
            reaching.and_then(|last| Some(last.from? + (bytes.len() - last.range.start) as u64));
        out.iter_mut()
            .for_each(|repeat| repeat.range = base + repeat.range.start..base + repeat.range.end);
        Ok(out)
    }
}
