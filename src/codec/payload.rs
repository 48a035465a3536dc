//! A chunk's payload: a table with an entry for each block, then the coded data.

use std::ops::Range;

use super::adaptive::Pace;
use super::filter::Filter;
use super::{BLOCK_SIZE, Codec};
use crate::error::{Error, Result, require};
use crate::util::{Fields, load32};

/// The bytes of a table entry.
pub const ENTRY_LEN: usize = 8;

/// The most segments in the column of a block-sorted chunk.
pub const MAX_SEGMENTS: usize = 64;

/// The checksum that the format uses throughout: the low half of XXH3-64.
#[inline]
pub fn checksum(bytes: &[u8]) -> u32 {
    // A fuzzer cannot solve checksums, and would never get past them.
    if cfg!(fuzzing) { 0 } else { twox_hash::XxHash3_64::oneshot(bytes) as u32 }
}

/// The most bytes that the payload of a chunk of `len` bytes may have.
pub fn max_len(len: usize) -> usize {
    len + table_len(len)
}

/// The bytes of the table of a chunk of `len` bytes.
pub fn table_len(len: usize) -> usize {
    ENTRY_LEN * len.div_ceil(BLOCK_SIZE)
}

/// Cuts `range` into blocks.
pub fn blocks_of(range: Range<usize>) -> impl Iterator<Item = Range<usize>> + Clone {
    range.clone().step_by(BLOCK_SIZE).map(move |start| start..range.end.min(start + BLOCK_SIZE))
}

/// What is known of a block before it is coded.
#[derive(Clone, Copy, Debug, Default)]
pub struct Label {
    /// The checksum of the block's bytes before filtering.
    pub checksum: u32,
    /// The filter applied to them.
    pub filter: Filter,
    /// For the encoder: whether no search for matches can pay in them.
    pub is_dense: bool,
}

impl Label {
    /// The table entry of a block with `stored` bytes of data.
    pub fn entry(self, stored: usize) -> [u8; ENTRY_LEN] {
        let sizes = stored as u64 | u64::from(self.filter.to_byte()) << 24;
        (sizes << 32 | u64::from(self.checksum)).to_le_bytes()
    }

    /// Undoes the filter on a block at `position` of its member, and checks the result.
    pub fn restore(self, block: &mut [u8], position: usize) -> Result<()> {
        self.restore_from(None, block, position)
    }

    /// The same into `block`, if the `filtered` bytes lie elsewhere.
    pub fn restore_from(
        self,
        filtered: Option<&[u8]>,
        block: &mut [u8],
        position: usize,
    ) -> Result<()> {
        crate::platform::cpu::Cpu::detect().run(
            #[inline(always)]
            || self.filter.undo(filtered, block, position),
        );
        self.check(block)
    }

    /// Checks a block's original bytes.
    pub fn check(self, block: &[u8]) -> Result<()> {
        require(checksum(block) == self.checksum, "a block does not match its checksum")
    }
}

/// A block of a payload.
#[derive(Clone, Debug)]
pub struct Block {
    /// Its checksum and filter.
    pub label: Label,
    /// Where it lies in its member.
    pub raw: Range<usize>,
    /// Where its data lies in the payload. A block-sorted chunk gives all its data to each block.
    pub stored: Range<usize>,
}

/// Reads the table of a chunk that covers `raw` of its member.
pub fn read_table(payload: &[u8], codec: Codec, raw: Range<usize>) -> Result<Vec<Block>> {
    let table = Fields(payload).take(table_len(raw.len()))?;
    let mut end = table.len();
    for (index, (raw, entry)) in
        blocks_of(raw.clone()).zip(table.as_chunks::<ENTRY_LEN>().0).enumerate()
    {
        Filter::from_byte(entry[7])
            .ok_or_else(|| Error::newer(format_args!("filter {}", entry[7])))?;
        let sizes = if codec == Codec::Bwt {
            0..=if index == 0 { MAX_SEGMENTS - 1 } else { 0 }
        } else {
            1..=raw.len()
        };
        require(sizes.contains(&stored_len(entry)), "a block has an impossible size")?;
        end += stored_len(entry);
    }
    require(codec == Codec::Bwt || end == payload.len(), "a chunk's blocks do not fill it")?;
    Ok(guess_table(payload, codec, raw))
}

/// Whether this release knows the filter of every entry in `table`.
pub fn knows_filters(table: &[u8]) -> bool {
    table.as_chunks::<ENTRY_LEN>().0.iter().all(|entry| Filter::from_byte(entry[7]).is_some())
}

/// What a table that may be damaged says, made safe to use. The blocks' checksums tell how much of
/// it is right.
pub fn guess_table(payload: &[u8], codec: Codec, raw: Range<usize>) -> Vec<Block> {
    let mut at = payload.len().min(table_len(raw.len()));
    let block = |(raw, entry): (Range<usize>, &[u8; ENTRY_LEN])| {
        let label = Label {
            is_dense: false,
            checksum: load32(entry, 0),
            filter: Filter::from_byte(entry[7]).unwrap_or_default(),
        };
        if codec == Codec::Bwt {
            return Block { label, raw, stored: at..payload.len() };
        }
        let start = at;
        at = payload.len().min(at + stored_len(entry));
        Block { label, raw, stored: start..at }
    };
    blocks_of(raw).zip(payload.as_chunks().0).map(block).collect()
}

/// The first format that can hold a payload with these `blocks`.
pub fn format(payload: &[u8], codec: Codec, blocks: &[Block]) -> u8 {
    let of_block = |block: &Block| {
        let data = &payload[block.stored.clone()];
        let is_mixed = data.first().is_some_and(|&shape| Pace::from_byte(shape).is_some());
        let own = match codec {
            Codec::Bwt if segments(payload) > 1 => 2,
            Codec::Adaptive if data.len() < block.raw.len() && is_mixed => 3,
            _ => 1,
        };
        block.label.filter.format().max(own)
    };
    blocks.iter().map(of_block).max().unwrap_or(1)
}

/// The segments that the table of a block-sorted chunk announces.
pub fn segments(payload: &[u8]) -> usize {
    payload.first_chunk().map_or(0, stored_len).min(MAX_SEGMENTS - 1) + 1
}

fn stored_len(entry: &[u8; ENTRY_LEN]) -> usize {
    load32(entry, 4) as usize % (1 << 24)
}
