//! A coded chunk: its table and its blocks.

use super::input::{Bits, Input, check};
use super::range::RangeDecoder;
use super::{Result, adaptive, bwt, fast, filter};

pub const BLOCK: usize = 262_144;
pub const FAST: u8 = 0;
pub const ADAPTIVE: u8 = 1;
pub const BWT: u8 = 2;

/// Returns the chunk's data, and appends its filtered bytes to `member`.
pub fn decode(codec: u8, payload: &[u8], raw_len: usize, member: &mut Vec<u8>) -> Result<Vec<u8>> {
    must!(codec <= BWT);
    let mut input = Input(payload);
    let mut table = Input(input.take(8 * raw_len.div_ceil(BLOCK) as u64)?);
    must!(input.0.len() <= raw_len);
    let place = member.len();
    if codec == BWT {
        let segments = Input(&table.0[4..]).number(3)? as usize + 1;
        member.extend(bwt::chunk(&mut input, raw_len, segments)?);
    }
    let mut model = adaptive::Model::default();
    let mut data = Vec::new();
    for start in (place..place + raw_len).step_by(BLOCK) {
        let end = (start + BLOCK).min(place + raw_len);
        let (expected, size, filter) = (table.number(4)?, table.number(3)?, table.byte()?);
        let mut coded = Input(input.take(if codec == BWT { 0 } else { size })?);
        let len = (end - start) as u64;
        must!(if codec == BWT { size == 0 || start == place } else { (1..=len).contains(&size) });
        if codec != BWT && size == len {
            member.extend(coded.0);
        } else if codec == FAST {
            fast::block(&mut coded, member, end)?;
        } else if codec == ADAPTIVE {
            let shape = coded.byte()?;
            let mut range = RangeDecoder::new(coded.counted()?)?;
            let mut raw = Bits::new(coded.0);
            model.block(shape, &mut range, &mut raw, member, end)?;
            must!(range.is_used_up() && raw.rest().is_empty());
        }
        let block = filter::undo(filter, &member[start..end], start)?;
        must!(u64::from(check(&block)) == expected);
        data.extend(block);
    }
    must!(input.is_empty());
    Ok(data)
}

/// The first format that has the filters, the segments and the shapes of a payload.
pub fn format(codec: u8, payload: &[u8], raw_len: usize) -> u8 {
    let blocks = raw_len.div_ceil(BLOCK);
    let (mut format, mut at) = (1, 8 * blocks);
    for (index, row) in payload.chunks_exact(8).take(blocks).enumerate() {
        let size = u32::from_le_bytes([row[4], row[5], row[6], 0]) as usize;
        let is_coded = size < BLOCK.min(raw_len - index * BLOCK);
        if codec == ADAPTIVE && is_coded && payload.get(at) >= Some(&adaptive::MIXED) {
            format = 3;
        }
        format = format.max(filter::format(row[7])).max(1 + u8::from(codec == BWT && size > 0));
        at += size;
    }
    format
}
