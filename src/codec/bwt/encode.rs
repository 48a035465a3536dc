//! Encodes a chunk by block sorting.

use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::model::{Column, Model, Spelling};
use super::stats::ColumnStats;
use super::transform;
use crate::entropy::range::RangeEncoder;
use crate::entropy::weights;
use crate::error::Result;
use crate::parse::far;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::Cpu;
use crate::runtime::par_map::{par_join, par_map};
use crate::util::{put_counted, put_varint};

/// A repeat costs about seven bytes to take out; shorter ones cost less to leave in.
const MIN_REPEAT: usize = 1024;
/// A column this long is coded in two segments, so that two workers can code it. Each costs about 5 KB,
/// as its model starts afresh; with more, text would be larger than bzip3 makes it.
const SEGMENT: usize = 4 << 20;

impl Column for &[u8] {
    fn size(&self) -> usize {
        self.len()
    }

    fn get(&self, at: usize) -> u8 {
        self[at]
    }

    fn set(&mut self, _: std::ops::Range<usize>, _: u8) {}
}

/// Appends the coded `chunk` to `out`, and returns the number of segments in its column.
pub fn encode(
    chunk: &[u8],
    go_on: &(dyn Fn(usize) -> Result<()> + Sync),
    out: &mut Vec<u8>,
) -> Result<usize> {
    // An idle worker gets the sort's pages while this one looks for repeats.
    let mut work = Buffer::zeroed(transform::work_len(chunk.len()))?;
    let (repeats, ()) =
        par_join(|| far::repeats(chunk, MIN_REPEAT), || work.provide_pages(4 * chunk.len()));
    let repeats = repeats?;
    let removed: usize = repeats.iter().map(|repeat| repeat.len as usize).sum();
    let mut text = Buffer::zeroed(chunk.len() - removed)?;
    let (mut from, mut to) = (0, 0);
    put_varint(out, repeats.len() as u64);
    for repeat in &repeats {
        [repeat.literals, repeat.len, repeat.distance]
            .into_iter()
            .for_each(|n| put_varint(out, n.into()));
        let run = repeat.literals as usize;
        text[to..to + run].copy_from_slice(&chunk[from..from + run]);
        (from, to) = (from + repeat.span(), to + run);
    }
    text[to..].copy_from_slice(&chunk[from..]);

    let (column, starts) = transform::forward(&text, &mut work)?;
    drop(text);
    out.extend(starts.iter().flat_map(|rank| rank.to_le_bytes()));
    let stats = ColumnStats::of(column);
    let lengths = stats.lengths();
    weights::write(&lengths, out);
    let (spelling, total) = (Spelling::new(&lengths)?, AtomicUsize::new(0));
    let code = |mut segment: &[u8]| {
        let (mut model, mut coder, told): (Box<Model>, _, _) =
            (bytemuck::zeroed_box(), RangeEncoder::default(), Cell::new(0));
        let go_on = |_: &_, done: usize| go_on(total.fetch_add(done - told.replace(done), Relaxed));
        let coded = Cpu::detect().run(
            #[inline(always)]
            || model.code(&mut coder, &spelling, &mut segment, go_on),
        );
        coded.map(|()| coder.finish())
    };
    if column.len() < SEGMENT {
        out.extend(code(column)?);
        return Ok(1);
    }
    let (first, second) = column.split_at(stats.middle(&lengths));
    let coded = par_map([first, second], code).into_iter().collect::<Result<Vec<_>>>()?;
    put_varint(out, first.len() as u64);
    put_counted(out, &coded[0]);
    out.extend(&coded[1]);
    Ok(2)
}
