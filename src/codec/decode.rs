//! Decodes the blocks of a chunk, whatever its codec.

use super::payload::{Block, read_table};
use super::{Codec, adaptive, bwt, lz};
use crate::error::Result;
use crate::platform::append::{SLACK, Tail};
use crate::platform::cpu::Cpu;

/// The decoder, with its scratch space.
pub struct ChunkDecoder {
    cpu: Cpu,
    fast: Option<lz::BlockDecoder>,
    adaptive: Option<adaptive::BlockDecoder>,
}

impl Default for ChunkDecoder {
    fn default() -> Self {
        Self::new(Cpu::detect())
    }
}

impl ChunkDecoder {
    /// A decoder that uses the instructions of `cpu`.
    pub fn new(cpu: Cpu) -> Self {
        Self { cpu, fast: None, adaptive: None }
    }

    /// The fast codec's decoder, for those who run its two stages apart.
    pub fn fast(&mut self) -> &mut lz::BlockDecoder {
        self.fast.get_or_insert_with(|| lz::BlockDecoder::new(self.cpu))
    }

    /// Writes block `index` of a chunk to `out`, still filtered and not yet checked. Blocks are
    /// decoded in order; the first of a block-sorted chunk writes them all.
    pub fn decode_block(
        &mut self,
        codec: Codec,
        payload: &[u8],
        blocks: &[Block],
        index: usize,
        out: &mut Tail,
    ) -> Result<()> {
        let Block { raw, stored, .. } = &blocks[index];
        let data = &payload[stored.clone()];
        if index == 0 {
            self.adaptive = None;
        }
        match codec {
            Codec::Bwt if index > 0 => Ok(()),
            Codec::Bwt => bwt::decode(
                self.cpu,
                data,
                super::payload::segments(payload),
                out.split(blocks[blocks.len() - 1].raw.end - raw.start).1,
            ),
            _ if data.len() == raw.len() => {
                out.split(raw.len()).1.copy_from_slice(data);
                Ok(())
            }
            Codec::Fast => self.fast().decode(data, raw.len(), out),
            Codec::Adaptive => {
                self.adaptive.get_or_insert_default().decode(self.cpu, data, raw.len(), out)
            }
        }
    }

    /// Decodes and checks a chunk that is a member by itself.
    pub fn decode_alone(&mut self, codec: Codec, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let blocks = read_table(payload, codec, 0..len)?;
        let mut out = vec![0; len + SLACK];
        for (index, block) in blocks.iter().enumerate() {
            self.decode_block(
                codec,
                payload,
                &blocks,
                index,
                &mut Tail::new(&mut out, block.raw.start),
            )?;
        }
        for Block { label, raw, .. } in blocks {
            label.restore(&mut out[raw.clone()], raw.start)?;
        }
        out.truncate(len);
        Ok(out)
    }
}
