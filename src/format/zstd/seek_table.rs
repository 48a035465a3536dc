//! The seek table: a skippable frame at the end, with the sizes of all other frames.

use std::io::{self, Read};
use std::ops::Range;

use crate::error::{Error, Result};
use crate::format::index::{Indexing, Unit, bytes_before, slice};
use crate::io::source::Shared;
use crate::util::load32;

const FRAME_MAGIC: u32 = 0x184d_2a5e;
const FOOTER_MAGIC: [u8; 4] = 0x8f92_eab1_u32.to_le_bytes();
const FOOTER_LEN: usize = 9;
/// The most frames that the reference implementation takes.
const MAX_FRAMES: usize = 1 << 27;

pub static INDEXING: Indexing = Indexing {
    units,
    excerpt: |source, units| {
        Box::new(slice(source, units[0].stored.start..units[units.len() - 1].stored.end))
    },
};

/// The table of frames with these stored and raw sizes.
pub fn to_bytes(frames: &[[u32; 2]]) -> Result<Vec<u8>> {
    if frames.len() > MAX_FRAMES {
        return Err(Error::options("a seek table cannot list so many frames; use larger members"));
    }
    let head = [FRAME_MAGIC, (8 * frames.len() + FOOTER_LEN) as u32];
    let count = [frames.len() as u32];
    let words = head.iter().chain(frames.as_flattened()).chain(&count);
    Ok(words.flat_map(|word| word.to_le_bytes()).chain([0]).chain(FOOTER_MAGIC).collect())
}

/// The frames of a file, or of several that are joined, if each has a table.
fn units(source: &Shared) -> io::Result<Option<Vec<Unit>>> {
    let mut tables = Vec::new();
    let mut end = source.size()?;
    while end > 0 {
        let Some(frames) = frames_before(source, &mut end)? else { return Ok(None) };
        tables.push(frames);
    }
    let mut reached = 0;
    let frames = tables.into_iter().rev().flatten().map(|(stored, len)| {
        reached += len;
        Unit { data: reached - len..reached, stored, flags: 0 }
    });
    Ok(Some(frames.collect()))
}

type Frames = Vec<(Range<u64>, u64)>;

/// The place and the raw size of each frame in a table that ends at `end`, which then moves to the first.
fn frames_before(source: &Shared, end: &mut u64) -> io::Result<Option<Frames>> {
    if *end < FOOTER_LEN as u64 {
        return Ok(None);
    }
    let [a, b, c, d, flags, magic @ ..] = bytes_before::<FOOTER_LEN>(source, *end)?;
    if magic != FOOTER_MAGIC {
        return Ok(None);
    }
    let malformed = || io::Error::other("its seek table is malformed");
    let (count, entry_len) =
        (u32::from_le_bytes([a, b, c, d]), if flags & 128 == 0 { 8 } else { 12 });
    let len = u64::from(count) * entry_len as u64 + FOOTER_LEN as u64;
    let start = end.checked_sub(len + 8).filter(|_| flags & 0x7c == 0).ok_or_else(malformed)?;
    let mut table = Vec::new();
    slice(source, start..*end).read_to_end(&mut table)?;
    if table.len() as u64 != len + 8
        || load32(&table, 0) != FRAME_MAGIC
        || u64::from(load32(&table, 4)) != len
    {
        return Err(malformed());
    }
    *end = start;
    let mut frames = Vec::new();
    for entry in table[8..table.len() - FOOTER_LEN].rchunks(entry_len) {
        let first = end.checked_sub(load32(entry, 0).into()).ok_or_else(malformed)?;
        frames.push((first..*end, load32(entry, 4).into()));
        *end = first;
    }
    frames.reverse();
    Ok(Some(frames))
}
