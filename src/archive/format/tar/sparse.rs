//! Reads the map of a sparse file, in all four of GNU's forms. A map is a list of offsets and lengths.

use std::io::Read;
use std::ops::Range;

use super::blocks::Blocks;
use super::header::BLOCK;
use super::pax::{self, Pax, damaged};
use crate::archive::catalog::MAX_EXTENTS;
use crate::archive::entry::Entry;
use crate::error::{Error, Result};
use crate::io::read_fully;

fn impossible() -> Error {
    damaged("the map of a sparse file is impossible")
}

/// Sets the size and the extents of a regular file whose contents come next in `blocks`.
pub fn measure(
    entry: &mut Entry,
    header: &tar::Header,
    pax: &Pax,
    blocks: &mut Blocks<impl Read>,
) -> Result<()> {
    let map = if let Some(gnu) = header.as_gnu()
        && header.entry_type().is_gnu_sparse()
    {
        entry.size = gnu.real_size().map_err(|_| impossible())?;
        map_in_headers(gnu, blocks)?
    } else if let Some(size) = pax.number("GNU.sparse.realsize")?.or(pax.number("GNU.sparse.size")?)
    {
        entry.size = size;
        let leads = pax.get("GNU.sparse.major") == Some(b"1");
        if leads { map_in_contents(blocks)? } else { map_in_records(pax)? }
    } else if pax.records.iter().any(|record| record.key.starts_with(b"GNU.sparse.")) {
        return Err(impossible());
    } else {
        entry.size = blocks.left();
        return Ok(());
    };
    entry.rare_mut().extents = Some(extents(&map, entry.size)?);
    if entry.data().end == blocks.left() { Ok(()) } else { Err(impossible()) }
}

fn extents(map: &[u64], size: u64) -> Result<Vec<Range<u64>>> {
    let mut extents = Vec::<Range<u64>>::new();
    for &[start, len] in map.as_chunks().0.iter().filter(|[_, len]| *len > 0) {
        if start < extents.last().map_or(0, |last| last.end)
            || start > size
            || len > size - start
            || extents.len() == MAX_EXTENTS
        {
            return Err(impossible());
        }
        extents.push(start..start + len);
    }
    Ok(extents)
}

/// The old form: in the header, and in blocks after it.
fn map_in_headers(gnu: &tar::GnuHeader, blocks: &mut Blocks<impl Read>) -> Result<Vec<u64>> {
    let mut map = Vec::new();
    let mut add = |parts: &[tar::GnuSparseHeader]| {
        for part in parts.iter().filter(|part| !part.is_empty()) {
            map.push(part.offset().map_err(|_| impossible())?);
            map.push(part.length().map_err(|_| impossible())?);
        }
        if map.len() > 2 * (MAX_EXTENTS + 1) { Err(impossible()) } else { Ok(()) }
    };
    add(&gnu.sparse)?;
    let mut more = gnu.is_extended();
    let mut extension = tar::GnuExtSparseHeader::new();
    while more {
        *extension.as_mut_bytes() = blocks.block()?;
        add(extension.sparse())?;
        more = extension.is_extended();
    }
    Ok(map)
}

/// Forms 0.0 and 0.1: in a record for each number, or in one for all.
fn map_in_records(pax: &Pax) -> Result<Vec<u64>> {
    if let Some(map) = pax.get("GNU.sparse.map") {
        return map.split(|&byte| byte == b',').map(pax::number).collect();
    }
    let mut map = Vec::new();
    for record in &pax.records {
        if let b"GNU.sparse.offset" | b"GNU.sparse.numbytes" = &record.key[..] {
            map.push(pax::number(&record.value)?);
        }
    }
    Ok(map)
}

/// Form 1.0: a count and twice as many numbers, a line each, in whole blocks before the data.
fn map_in_contents(contents: &mut impl Read) -> Result<Vec<u64>> {
    let mut numbers = Vec::<u64>::new();
    let mut line = Vec::new();
    let mut block = [0; BLOCK];
    while read_fully(contents, &mut block)? == BLOCK
        && line.len() < 32
        && numbers.len() <= 2 * (MAX_EXTENTS + 1)
    {
        for byte in block {
            if byte != b'\n' {
                line.push(byte);
                continue;
            }
            numbers.push(pax::number(&std::mem::take(&mut line))?);
            if (numbers.len() - 1) as u64 == numbers[0].saturating_mul(2) {
                return Ok(numbers.split_off(1));
            }
        }
    }
    Err(impossible())
}
