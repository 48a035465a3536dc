//! Parses a chunk and encodes it, a block's worth at a time.

use std::ops::Range;

use super::block::{BlockEncoder, MAX_BLOCK, write_plain};
use super::items::{Counts, Items, MIN_LEN};
use super::prices::{BlockPrices, first_guess};
use crate::codec::BLOCK_SIZE;
use crate::codec::encode::Job;
use crate::codec::matcher::Matcher;
use crate::codec::recipe::Recipe;
use crate::codec::report::Report;
use crate::codec::split::Tally;
use crate::codec::survey::Texture;
use crate::error::Result;
use crate::parse::Sequence;
use crate::parse::optimal::Cursor;
use crate::parse::prices::Context;

/// The first pass takes new prices after this many bytes.
const REFRESH: usize = 4096;
/// Each time, the counts so far lose one part in two to this power.
const FADE: u32 = 3;

/// A match from beyond what the finder sees.
#[derive(Clone)]
pub struct FarMatch {
    /// Where it lies in the member.
    pub range: Range<usize>,
    /// How far back it starts.
    pub distance: u32,
}

/// The encoder, with its scratch space.
pub struct ChunkEncoder {
    matcher: Matcher,
    blocks: BlockEncoder,
    sequences: Vec<Sequence>,
    /// What the optimal parser has seen lately in this chunk.
    lately: Option<Counts>,
    counter: Items,
}

impl ChunkEncoder {
    /// An encoder for `recipe`.
    pub fn new(recipe: &Recipe) -> Self {
        let (matcher, blocks) = (Matcher::new(recipe), BlockEncoder::new(recipe.block_params));
        Self { matcher, blocks, sequences: Vec::new(), lately: None, counter: Items::default() }
    }

    /// The blocks of a chunk, which use any of the rising `far` matches that pay. They are accounted
    /// for in `report`, if there is one.
    pub fn encode(
        &mut self,
        job: Job,
        far: &[FarMatch],
        mut report: Option<&mut Report>,
    ) -> Result<Vec<u8>> {
        let Job { window, start, origin, .. } = job;
        let textures = self.matcher.survey(window, start)?;
        self.blocks.start_chunk();
        self.lately = None;
        self.sequences.clear();
        let mut out = Vec::with_capacity((window.len() - start) / 2);
        for first in (start..window.len()).step_by(MAX_BLOCK) {
            (job.go_on)(first - start)?;
            let range = first..window.len().min(first + MAX_BLOCK);
            let far = &far[far.partition_point(|far| far.range.end <= origin + range.start)..];
            let far = &far[..far.partition_point(|far| far.range.start < origin + range.end)];
            let is_covered = matches!(far, [only] if only.range.start <= origin + range.start && only.range.end >= origin + range.end);
            let texture = textures[(first - start) / BLOCK_SIZE];
            self.matcher.next_block(&mut self.sequences);
            if texture == Texture::Ordinary && !is_covered {
                self.parse(window, range.clone());
            }
            let mut spent = Report::default();
            // Old releases of zstd stumble over a frame that starts with a long RLE block.
            let is_run = texture == Texture::Constant && first > 0;
            if is_run || texture == Texture::Noise && far.is_empty() {
                write_plain(&window[range.clone()], &mut out, &mut spent);
            } else {
                overlay(&mut self.sequences, origin + range.start..origin + range.end, far);
                self.blocks.write(window, range.clone(), &self.sequences, &mut out, &mut spent);
            }
            if let Some(report) = &mut report {
                spent.count(range.len(), &self.sequences);
                report.merge(&spent);
            }
        }
        Ok(out)
    }

    fn parse(&mut self, window: &[u8], range: Range<usize>) {
        let Self { matcher, blocks, sequences, lately, counter } = self;
        let Some((parser, source)) = matcher.optimal() else {
            return matcher.parse(window, range, sequences);
        };
        let passes = parser.passes().max(if lately.is_none() { 2 } else { 1 });
        parser.start(range.clone(), passes > 1);
        let mut advance = |counts: &Counts, span: usize, cursor: &mut Cursor, out: &mut Vec<_>| {
            let prices = BlockPrices::new(counts);
            parser.advance(source, window, &prices, (span, range.end), cursor, out);
        };
        // The first pass prices each stretch from those before it, the older the less.
        let lately = lately.get_or_insert_with(|| {
            first_guess(&window[range.start..range.end.min(range.start + REFRESH)])
        });
        let start = Cursor {
            context: Context { recent: blocks.recent, state: 0 },
            ..Cursor::new(range.start)
        };
        let (mut cursor, mut counted, mut recent) = (start, range.start, blocks.recent);
        while cursor.at < range.end {
            let first = sequences.len();
            advance(lately, REFRESH, &mut cursor, sequences);
            let end = if cursor.at < range.end {
                cursor.at - cursor.literals as usize
            } else {
                range.end
            };
            lately.fade(FADE);
            counter.start(end - counted);
            lately.merge(&counter.add(window, counted..end, &sequences[first..], &mut recent));
            counted = end;
        }
        for _ in 1..passes {
            let (parts, _) = blocks.cut(window, range.clone(), sequences);
            cursor = start;
            sequences.clear();
            for part in parts {
                advance(
                    &part.counts,
                    part.bytes.end.saturating_sub(cursor.at),
                    &mut cursor,
                    sequences,
                );
            }
        }
    }
}

/// Puts each `far` match in the place of what the `sequences` of `range` have there, if that is more
/// than a few literals or two matches.
fn overlay(sequences: &mut Vec<Sequence>, range: Range<usize>, far: &[FarMatch]) {
    if far.is_empty() {
        return;
    }
    let mut at = range.start;
    let placed = sequences.drain(..).map(|sequence| {
        at += sequence.span();
        FarMatch { range: at - sequence.len as usize..at, distance: sequence.distance }
    });
    let near: Vec<_> = placed.collect();
    let mut anchor = range.start;
    let mut put = |found: &FarMatch, end: usize| {
        let (start, end) = (found.range.start.max(anchor), found.range.end.min(end));
        if start + MIN_LEN as usize <= end {
            let (literals, len) = ((start - anchor) as u32, (end - start) as u32);
            sequences.push(Sequence { literals, len, distance: found.distance });
            anchor = end;
        }
    };
    let mut rest = &near[..];
    for far in far {
        let (start, end) = (far.range.start.max(range.start), far.range.end.min(range.end));
        let first = rest.partition_point(|near| near.range.end <= start);
        let within = &rest[first..rest.partition_point(|near| near.range.start < end).max(first)];
        let matched: usize =
            within.iter().map(|near| near.range.end.min(end) - near.range.start.max(start)).sum();
        if 3 * within.len() + (end - start - matched) > 8 {
            let before = rest.partition_point(|near| near.range.start < start);
            rest[..before].iter().for_each(|near| put(near, start));
            put(far, end);
            rest = &rest[first..];
        }
    }
    rest.iter().for_each(|near| put(near, range.end));
}
