//! A coded chunk: its table, its blocks and their filters.

use super::input::{Bits, Input, check};
use super::range::RangeDecoder;
use super::{Result, adaptive, bwt, fast};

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
        member.extend(bwt::chunk(&mut input, raw_len)?);
    }
    let mut model = adaptive::Model::default();
    let mut data = Vec::new();
    for start in (place..place + raw_len).step_by(BLOCK) {
        let end = (start + BLOCK).min(place + raw_len);
        let (expected, size, filter) = (table.number(4)?, table.number(3)?, table.byte()?);
        let mut coded = Input(input.take(size)?);
        let len = (end - start) as u64;
        must!(if codec == BWT { size == 0 } else { (1..=len).contains(&size) });
        if size == len {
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
        let block = undo_filter(filter, &member[start..end], start)?;
        must!(u64::from(check(&block)) == expected);
        data.extend(block);
    }
    must!(input.is_empty());
    Ok(data)
}

/// Undoes the filter of a block that starts at byte `p` of its member.
pub fn undo_filter(filter: u8, block: &[u8], p: usize) -> Result<Vec<u8>> {
    let mut x = block.to_vec();
    match filter {
        0 => {}
        1 => undo_x86(&mut x, p),
        32..=63 => {
            let s = usize::from(filter - 31);
            for i in s..x.len() {
                x[i] = x[i].wrapping_add(x[i - s]);
            }
        }
        _ => return Err(format!("unknown filter {filter}")),
    }
    Ok(x)
}

fn undo_x86(x: &mut [u8], p: usize) {
    let mut i = 0;
    while i + 5 <= x.len() {
        if x[i] != 0xE8 {
            i += 1;
        } else if x[i + 4] != 0 && x[i + 4] != 255 {
            i += 4;
        } else {
            let v = u32::from_be_bytes([x[i + 4] & 1, x[i + 1], x[i + 2], x[i + 3]]);
            let v = v.wrapping_sub((p + i + 1) as u32) % (1 << 25);
            x[i + 1..i + 4].copy_from_slice(&v.to_le_bytes()[..3]);
            x[i + 4] = if v >= 1 << 24 { 255 } else { 0 };
            i += 5;
        }
    }
}
