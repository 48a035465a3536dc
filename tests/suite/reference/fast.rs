//! The fast codec.

use super::Result;
use super::chunk::BLOCK;
use super::entropy::byte_stream;
use super::input::{Bits, Input};
use super::matches::{Recent, append_match, back};

/// Appends a block to the member `out`, which then has `end` bytes.
pub fn block(input: &mut Input, out: &mut Vec<u8>, end: usize) -> Result<()> {
    let mut recent = Recent::START;
    let mut sections = 0;
    while out.len() < end {
        sections += 1;
        must!(sections <= 64);
        section(input, &mut recent, out, end)?;
    }
    must!(out.len() == end && input.is_empty());
    Ok(())
}

fn section(input: &mut Input, recent: &mut Recent, out: &mut Vec<u8>, end: usize) -> Result<()> {
    let style = input.byte()?;
    let (delta, aligned, split) = (style & 1 != 0, style & 2 != 0, style >> 4);
    must!(style & 12 == 0);
    must!(!(delta && out.is_empty()));
    let mut streams: [Vec<u8>; 6] = Default::default();
    for stream in &mut streams {
        *stream = byte_stream(input, end - out.len())?;
    }
    let [mut literals, tokens, mut runs, mut lengths, mut short, mut long] =
        streams.each_ref().map(|stream| Input(stream));
    let mut extras = Input(input.counted()?);
    let mut raw = Bits::new(input.counted()?);

    for &t in tokens.0 {
        let mut run = usize::from((t >> 4) & 3);
        if run == 3 {
            run += escape(&mut runs, &mut extras)?;
        }
        let mut len = usize::from(t & 15) + 2;
        if len == 17 {
            len += escape(&mut lengths, &mut extras)?;
        }
        let kind = usize::from(t >> 6);
        let mut fresh = 0;
        if kind == 3 {
            let s = usize::from(if t & 15 < split { short.byte()? } else { long.byte()? });
            must!(s < 208);
            let (e, f) = (s >> 3, s & 7);
            let x = raw.field(e)?;
            fresh = if aligned { (((1 << e) + x) << 3) + f } else { ((8 + f) << e) + x } - 7;
        }
        append_literals(out, literals.take(run as u64)?, delta, recent)?;
        append_match(out, len, recent.take(kind, fresh), end)?;
    }
    append_literals(out, literals.0, delta, recent)?;
    must!([runs, lengths, short, long, extras].iter().all(Input::is_empty));
    must!(raw.rest().is_empty());
    must!(!out.is_empty());
    Ok(())
}

fn escape(stream: &mut Input, extras: &mut Input) -> Result<usize> {
    let b = stream.byte()?;
    let extra = if b == 255 { extras.varint_up_to(BLOCK as u64)? } else { 0 };
    Ok(usize::from(b) + extra as usize)
}

fn append_literals(out: &mut Vec<u8>, literals: &[u8], delta: bool, recent: &Recent) -> Result<()> {
    for literal in literals {
        let base = if delta { back(out, recent.0[0])? } else { 0 };
        out.push(literal.wrapping_add(base));
    }
    Ok(())
}
