//! Finds the size and the holes of a regular file.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;

use crate::archive::catalog::MAX_EXTENTS;
use crate::archive::entry::Entry;
use crate::codec::payload::checksum;
use crate::platform::file;
use crate::platform::meta::Meta;
use crate::util::coalesce;

/// The bytes at the start of a file whose checksum tells most files of one size apart.
const SAMPLE: usize = 2048;
/// In a reproducible archive, the holes are the aligned blocks of this size that hold only zeros.
/// Finding them costs one short read for each block that has data.
pub const ZERO_BLOCK: u64 = 256 << 10;

/// Sets the size and the extents of `entry`, and returns the checksum of the file's start. With
/// `by_content`, the extents follow from the bytes alone, however the disk has allocated them.
pub fn measure(file: &File, meta: &Meta, by_content: bool, entry: &mut Entry) -> io::Result<u32> {
    // procfs and sysfs state sizes that mean nothing, and take no room.
    let suspect = meta.size == 0 || meta.sparse && meta.size <= 1 << 16;
    let mut start = [0; SAMPLE];
    let wanted = if suspect { SAMPLE } else { meta.size.min(SAMPLE as u64) as usize };
    let count = file::read_fully_at(file, &mut start[..wanted], 0)?;
    entry.size = meta.size;
    // An ordinary file that is being written states its new size, and is reported later.
    if suspect && count as u64 != meta.size.min(SAMPLE as u64) && Meta::of(file)?.size == meta.size
    {
        entry.size = io::copy(&mut file.take(1 << 30), &mut io::sink())?;
    } else if by_content && meta.size >= ZERO_BLOCK {
        set_extents(entry, blocks_with_data(file, meta)?);
    } else if !by_content && meta.sparse {
        set_extents(entry, file::extents(file, meta.size));
    }
    Ok(checksum(&start[..count]))
}

fn set_extents(entry: &mut Entry, mut extents: Vec<Range<u64>>) {
    let mut smallest_hole = 4096;
    while extents.len() > MAX_EXTENTS {
        smallest_hole *= 2;
        coalesce(&mut extents, smallest_hole - 1);
    }
    if extents.first() != Some(&(0..entry.size)) {
        entry.rare_mut().extents = Some(extents);
    }
}

/// The runs of blocks that have anything but zeros. Blocks within true holes are not read.
fn blocks_with_data(file: &File, meta: &Meta) -> io::Result<Vec<Range<u64>>> {
    let mut blocks = Vec::new();
    let mut buffer = vec![0; ZERO_BLOCK as usize];
    let mut has_data = |offset: u64, len: usize| {
        let count = file::read_fully_at(file, &mut buffer[..len], offset)?;
        io::Result::Ok(buffer[..count].iter().fold(0, |all, byte| all | byte) != 0)
    };
    let mut from = 0;
    while let Some(data) = if meta.sparse { file::next_data(file, from) } else { Some(from) }
        && data < meta.size
    {
        let start = data / ZERO_BLOCK * ZERO_BLOCK;
        from = start + ZERO_BLOCK;
        if has_data(data, 64)? || has_data(start, ZERO_BLOCK as usize)? {
            blocks.push(start..from.min(meta.size));
        }
    }
    coalesce(&mut blocks, 0);
    Ok(blocks)
}
