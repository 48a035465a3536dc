//! Parses a chunk and encodes it, block by block.

use std::ops::Range;

use super::prices::ModelPrices;
use super::writer::Writer;
use crate::codec::encode::Job;
use crate::codec::matcher::Matcher;
use crate::codec::payload::blocks_of;
use crate::codec::recipe::Recipe;
use crate::codec::report::Report;
use crate::codec::survey::Texture;
use crate::error::Result;
use crate::parse::optimal::Cursor;
use crate::parse::{Rules, Sequence, run_of_one_byte};
use crate::platform::cpu::Cpu;

/// The parser takes new prices from the model after this many bytes.
const REFRESH: usize = 2048;

/// The encoder, with its scratch space.
pub struct ChunkEncoder {
    rules: Rules,
    matcher: Matcher,
    sequences: Vec<Sequence>,
}

impl ChunkEncoder {
    /// An encoder for `recipe`.
    pub fn new(recipe: &Recipe) -> Self {
        Self { rules: recipe.rules, matcher: Matcher::new(recipe), sequences: Vec::new() }
    }

    /// The packets of a chunk and their account, which counts the matches if it is `detailed`. Unless
    /// the chunk starts its xz block, it must have a preload.
    pub fn encode(&mut self, job: Job, detailed: bool) -> Result<(Vec<u8>, Report)> {
        let Job { window, start, origin, .. } = job;
        let textures = self.matcher.survey(window, start)?;
        self.sequences.clear();
        let mut writer = Writer::new(window, start, origin);
        for (block, texture) in blocks_of(start..window.len()).zip(textures) {
            (job.go_on)(block.start - start)?;
            self.matcher.next_block(&mut self.sequences);
            if texture == Texture::Noise {
                writer.store(block.end);
                writer.report.literal_bits += 8 * block.len() as u64;
            } else {
                Cpu::detect().run(
                    #[inline(always)]
                    || self.code(window, block.clone(), texture, &mut writer),
                );
            }
            if detailed {
                writer.report.count(block.len(), &self.sequences);
            }
        }
        Ok(writer.finish())
    }

    #[inline(always)]
    fn code(&mut self, window: &[u8], block: Range<usize>, texture: Texture, writer: &mut Writer) {
        let Self { rules, matcher, sequences } = self;
        let mut cursor = Cursor::new(block.start);
        let mut anchor = block.start;
        if let Some((parser, _)) = matcher.optimal() {
            parser.start(block.clone(), false);
        }
        while cursor.at < block.end {
            let first = sequences.len();
            match matcher.optimal() {
                Some((parser, source)) if texture != Texture::Constant => {
                    let prices = ModelPrices::new(&writer.model, writer.properties, writer.origin);
                    cursor.context = writer.context;
                    parser.advance(
                        source,
                        window,
                        &prices,
                        (REFRESH, block.end),
                        &mut cursor,
                        sequences,
                    );
                }
                _ => {
                    match texture {
                        Texture::Constant => run_of_one_byte(block.len(), *rules, sequences),
                        _ => matcher.parse(window, block.clone(), sequences),
                    }
                    cursor.at = block.end;
                }
            }
            anchor = writer.write(anchor, &sequences[first..], cursor.at);
        }
    }
}
