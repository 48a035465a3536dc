//! The bwt codec, but for the model of its column.

use super::entropy::{PrefixCode, weights};
use super::input::Input;
use super::matches::append_match;
use super::range::RangeDecoder;
use super::{Result, column};

/// Reads all of `input`, and returns the chunk's filtered bytes.
pub fn chunk(input: &mut Input, raw_len: usize, segments: usize) -> Result<Vec<u8>> {
    must!(segments <= 64);
    let mut repeats = Vec::new();
    let mut n = raw_len;
    for _ in 0..input.varint()? {
        let mut number = || input.varint_up_to(raw_len as u64).map(|v| v as usize);
        let (run, len, d) = (number()?, number()?, number()?);
        must!(len >= 1 && d >= 1 && len < n);
        n -= len;
        repeats.push((run, len, d));
    }
    let stretch = column::stretch(n);
    let mut starts = Vec::new();
    for _ in 0..n.div_ceil(stretch) {
        let start = input.number(4)? as usize;
        must!(start < n);
        starts.push(start);
    }
    let code = PrefixCode::new(weights(input, 15)?)?;
    let mut column = Vec::new();
    for i in 1..=segments {
        let left = n - column.len();
        let (len, coded) = if i < segments {
            (input.varint_up_to(left as u64)? as usize, input.counted()?)
        } else {
            (left, std::mem::take(&mut input.0))
        };
        let mut range = RangeDecoder::new(coded)?;
        column.extend(column::decode(&mut range, &code, len)?);
        must!(range.is_used_up());
    }

    let text = invert(&column, &starts, stretch);
    let mut text = Input(&text);
    let mut out = Vec::new();
    for (run, len, d) in repeats {
        out.extend(text.take(run as u64)?);
        append_match(&mut out, len, d, raw_len)?;
    }
    out.extend(text.0);
    Ok(out)
}

fn invert(column: &[u8], starts: &[usize], stretch: usize) -> Vec<u8> {
    let mut order: Vec<usize> = (0..column.len()).collect();
    order[..=starts[0]].rotate_right(1);
    order.sort_by_key(|&rank| column[rank]);
    let mut text = Vec::new();
    for &start in starts {
        let mut r = start;
        for _ in 0..stretch.min(column.len() - text.len()) {
            r = order[r];
            text.push(column[r]);
        }
    }
    text
}
