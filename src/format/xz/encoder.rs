//! An xz stream around the LZMA2 packets of all chunks. Each member is a block with its sizes.

use std::io::{self, Write};

use crc::{CRC_64_XZ, Crc, Table};

use super::bcj::Bcj;
use super::decoder;
use super::levels::MAX_DICTIONARY;
use super::stream::{self, Record, dictionary_size, sealed};
use crate::codec::lzma::ChunkEncoder;
use crate::codec::recipe::Recipe;
use crate::config::{Check, Options};
use crate::error::Result;
use crate::finder::MAX_SORTED;
use crate::format::verify::Verified;
use crate::util::put_varint;
use crate::write::Pipeline;
use crate::write::member::{Context, Member, Task};
use crate::write::traits::{Coder, Compressor, Framer, Part, Parts};

static CRC64: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_XZ);
/// The id of LZMA2 among the filters.
const LZMA2: u8 = 0x21;

pub fn compressor(recipe: Recipe, options: &Options) -> Result<Box<dyn Compressor>> {
    let check = options.check.unwrap_or_default();
    let framer =
        XzFramer { check: if check == Check::Crc32 { 1 } else { 4 }, ..XzFramer::default() };
    let framer = Verified::new(framer, decoder::split, options)?;
    Ok(Box::new(Pipeline::new(recipe, options, XzCoder { check, bcj: options.bcj }, framer)))
}

struct XzCoder {
    check: Check,
    bcj: bool,
}

/// What is known of a block before it is coded.
#[derive(Clone)]
struct Block {
    len: usize,
    check: Vec<u8>,
    bcj: Option<Bcj>,
    /// How far back its matches may reach.
    reach: usize,
}

impl Coder for XzCoder {
    type Extra = ();
    type Plan = Block;
    /// The block, with its last chunk.
    type Frame = Option<Block>;

    fn prepare(
        &self,
        context: &Context,
        member: &mut Member,
        (): (),
    ) -> Result<(Block, Parts<Self>)> {
        let bytes = &mut member.bytes[..];
        let check = match self.check {
            Check::Crc32 => crc32fast::hash(bytes).to_le_bytes().to_vec(),
            Check::Crc64 => CRC64.checksum(bytes).to_le_bytes().to_vec(),
        };
        let bcj = if self.bcj { Bcj::choose(bytes) } else { None };
        if let Some(bcj) = bcj {
            bcj.apply(bytes);
        }
        let recipe = &context.recipe;
        let reach = (recipe.reach().max(1) + recipe.chunk_size)
            .min(recipe.search.max_distance + MAX_SORTED);
        Ok((
            Block {
                len: bytes.len(),
                check,
                bcj,
                reach: reach.min(MAX_DICTIONARY).min(bytes.len()),
            },
            Vec::new(),
        ))
    }

    fn code(&self, task: &Task, block: &Block) -> Result<Parts<Self>> {
        let context = task.context;
        let (payload, report) = task.with_whole_job(|job| {
            context.with_encoder(
                || ChunkEncoder::new(&context.recipe),
                |encoder| encoder.encode(job, context.detailed),
            )
        })?;
        let ended = (task.chunk.end == block.len).then(|| block.clone());
        Ok(vec![Part { report, ..Part::new(ended, payload, "lzma2", task.chunk.len()) }])
    }
}

#[derive(Default)]
struct XzFramer {
    check: u8,
    /// The packets of the block, which wait for its header.
    held: Vec<u8>,
    records: Vec<Record>,
}

impl XzFramer {
    fn start(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.records.is_empty() { out.write_all(&stream::header(self.check)) } else { Ok(()) }
    }
}

impl Framer for XzFramer {
    type Coder = XzCoder;

    fn write(&mut self, out: &mut dyn Write, part: &Part<Option<Block>>) -> Result<()> {
        const HAS_SIZES: u8 = 0xc0;
        self.held.extend_from_slice(&part.payload);
        let Some(block) = &part.frame else { return Ok(()) };
        self.held.push(0);
        let mut header = vec![0, HAS_SIZES | u8::from(block.bcj.is_some())];
        put_varint(&mut header, self.held.len() as u64);
        put_varint(&mut header, block.len as u64);
        header.extend(block.bcj.iter().flat_map(|&bcj| [bcj as u8, 0]));
        let dictionary = (0..40).find(|&byte| dictionary_size(byte) >= block.reach as u64);
        header.extend([LZMA2, 1, dictionary.unwrap_or(40)]);
        header[0] = header.len().div_ceil(4) as u8;
        let header = sealed(header);

        self.start(out)?;
        let unpadded = (header.len() + self.held.len() + block.check.len()) as u64;
        self.records.push(Record { unpadded, raw: block.len as u64 });
        self.held.resize(self.held.len().next_multiple_of(4), 0);
        for bytes in [&header, &self.held, &block.check] {
            out.write_all(bytes)?;
        }
        self.held.clear();
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write) -> Result<()> {
        self.start(out)?;
        Ok(out.write_all(&stream::trailer(&self.records, self.check))?)
    }
}
