//! Reads one member, and decodes it a block at a time.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::lookahead::Lookahead;
use super::scratch::FilterScratch;
use crate::codec::decode::ChunkDecoder;
use crate::codec::filter::Filter;
use crate::codec::payload::{Block, Label, guess_table, knows_filters, table_len};
use crate::codec::{BLOCK_SIZE, Codec};
use crate::container::{HEADER_LEN, Header, Table, locate, read_exact};
use crate::error::{ErrorKind, Result, require};
use crate::io::ReadAt;
use crate::platform::append::{AppendBuffer, Frozen};
use crate::read::context::{ChunkRecord, DecodeContext};
use crate::runtime::Budget;

/// A member of at most this size is decoded sooner than helpers get their scratch space.
const UNAIDED: usize = 4 << 20;

/// The chunks of a member, from its first up to the last one that is wanted.
pub struct Member {
    /// Where the member starts in the data.
    pub start: u64,
    /// Chunks in rising order, without overlap. Only salvage leaves gaps.
    pub chunks: Vec<Arc<ChunkRecord>>,
    /// The part of the data that the reader is after.
    pub wanted: Range<u64>,
    /// Whether damaged blocks are left out, rather than ending the member with an error.
    pub salvaging: bool,
}

impl Member {
    /// The bytes that the chunks decode to.
    pub fn raw_len(&self) -> usize {
        self.chunks.last().map_or(0, |last| last.raw().end)
    }

    /// The part of the data that the member will yield.
    pub fn yields(&self) -> Range<u64> {
        self.wanted.start.max(self.start)..self.wanted.end.min(self.start + self.raw_len() as u64)
    }

    /// Checks that the member fits `budget`. One that only claims to be too large is damaged.
    pub fn admit(&self, budget: &Budget) -> Result<()> {
        budget.admit(self.memory(), "decoding this file").or_else(|error| {
            let check = |chunk: &Arc<ChunkRecord>| {
                chunk.checked_blocks().map(drop).map_err(|error| locate(error, chunk.at))
            };
            self.chunks.iter().filter(|_| !self.salvaging).try_for_each(check).and(Err(error))
        })
    }

    /// The memory that decoding takes.
    pub fn memory(&self) -> u64 {
        let sorted = self.chunks.iter().filter(|chunk| chunk.header.codec == Codec::Bwt);
        let longest_sorted = sorted.map(|chunk| chunk.raw().len()).max().unwrap_or(0);
        let stored: usize = self.chunks.iter().map(|chunk| chunk.payload.len()).sum();
        memory_for(self.raw_len() as u64, stored as u64, longest_sorted as u64)
    }
}

/// The memory that decoding a member takes. The inverse BWT needs a link for each byte of a chunk.
fn memory_for(raw: u64, stored: u64, longest_sorted: u64) -> u64 {
    raw + stored + 4 * longest_sorted + 8 * BLOCK_SIZE as u64
}

/// What [`Member::memory`] will be for the member with these `unique` bytes, judged by the index and the
/// codec of its first chunk.
pub fn expected_memory(table: &Table<impl ReadAt>, unique: &Range<u64>) -> Result<u64> {
    let first = table.chunk(table.find(unique.start)?)?;
    let last = table.chunk(table.find(unique.end - 1)?)?;
    let is_sorted = table.header(&first)?.codec == Codec::Bwt;
    let sorted = if is_sorted { first.entry.raw_len.into() } else { 0 };
    Ok(memory_for(
        unique.end - unique.start,
        last.stored.end.saturating_sub(first.stored.start),
        sorted,
    ))
}

/// A decoded block. Its bytes are only to be had checked.
pub struct DecodedBlock {
    /// Where the block starts in the data.
    pub offset: u64,
    window: Frozen,
    /// What is still to be undone and checked, with the block's place in its member.
    unchecked: Option<(Label, usize)>,
    record_at: u64,
}

impl DecodedBlock {
    /// Bytes that are known to be right.
    pub fn checked(offset: u64, window: Frozen) -> Self {
        Self { offset, window, unchecked: None, record_at: 0 }
    }

    /// The part of the data that the block holds.
    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.window.len() as u64
    }

    /// The part of the block that lies in `range` of the data.
    pub fn overlap(&self, range: &Range<u64>) -> Range<usize> {
        let within =
            |offset: u64| offset.saturating_sub(self.offset).min(self.window.len() as u64) as usize;
        within(range.start)..within(range.end)
    }

    /// Checks the block now, unless that takes a copy.
    pub fn check_in_place(&mut self) -> Result<()> {
        if let Some((label @ Label { filter: Filter::None, .. }, _)) = self.unchecked {
            label.check(&self.window).map_err(|error| locate(error, self.record_at))?;
            self.unchecked = None;
        }
        Ok(())
    }

    /// The checked bytes, if they are to be had without a copy.
    pub fn in_place(&self) -> Option<&[u8]> {
        self.unchecked.is_none().then_some(&self.window)
    }

    /// The checked bytes. A filtered block must stay as it is for later matches, so it is
    /// restored in `scratch`.
    pub fn bytes<'a>(&'a self, scratch: &'a mut FilterScratch) -> Result<&'a [u8]> {
        let Some((label, position)) = self.unchecked else { return Ok(&self.window) };
        let scratch = scratch.fitted_to(&self.window);
        label
            .restore_from(Some(&self.window), scratch, position)
            .map_err(|error| locate(error, self.record_at))?;
        Ok(scratch)
    }
}

/// Yields the wanted blocks of a member, and decodes no further than the last of them.
pub struct MemberDecoder {
    member: Member,
    context: Arc<DecodeContext>,
    window: AppendBuffer,
    decoder: Option<ChunkDecoder>,
    lookahead: Lookahead,
    helped: bool,
    /// Whether its bytes count as progress, which those kept for extents do not.
    pub counted: bool,
    /// The blocks of the current chunk, which is the last of `member.chunks`, and how many are done.
    blocks: Vec<Block>,
    done: usize,
}

impl MemberDecoder {
    /// A decoder at the start of `member`.
    pub fn new(mut member: Member, context: &Arc<DecodeContext>) -> Result<Self> {
        let window = AppendBuffer::new(member.raw_len(), &context.windows)?;
        member.chunks.reverse();
        let (context, decoder) = (Arc::clone(context), context.decoders.take());
        Ok(Self {
            member,
            context,
            window,
            decoder,
            lookahead: Lookahead::default(),
            helped: false,
            counted: true,
            blocks: vec![],
            done: 0,
        })
    }

    /// Lets idle workers help with a large member. The decoder must then run on their pool.
    pub fn helped(mut self) -> Self {
        self.helped = self.member.raw_len() > UNAIDED;
        self
    }

    fn open(&mut self, chunk: &ChunkRecord) -> Result<()> {
        self.done = 0;
        self.blocks = if self.member.salvaging {
            let gap = chunk.raw().start - self.window.position();
            self.window.tail().split(gap).1.fill(0);
            self.window.freeze(gap);
            match chunk.checked_blocks() {
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    guess_table(&chunk.payload, chunk.header.codec, chunk.raw())
                }
                blocks => blocks?,
            }
        } else {
            chunk.checked_blocks()?
        };
        Ok(())
    }

    /// Decodes the next block of `chunk`.
    fn step(&mut self, chunk: &Arc<ChunkRecord>) -> Result<DecodedBlock> {
        if self.blocks.is_empty() {
            self.open(chunk)?;
        }
        let (index, codec) = (self.done, chunk.header.codec);
        if self.helped && codec == Codec::Fast && self.context.idle.load(Ordering::Relaxed) > 0 {
            let end = self.member.wanted.end.saturating_sub(self.member.start);
            let wanted = self.blocks.partition_point(|block| (block.raw.start as u64) < end);
            self.lookahead.extend(&self.context, chunk, &self.blocks[..wanted], index + 1);
            self.window.next_page(end as usize).into_iter().for_each(rayon::spawn_fifo);
        }
        let Block { label, raw, .. } = self.blocks[index].clone();
        let (decoder, tail) = (self.decoder.get_or_insert_default(), &mut self.window.tail());
        let decoded = match self.lookahead.complete(&self.context, tail) {
            Some(decoded) => decoded,
            None => decoder.decode_block(codec, &chunk.payload, &self.blocks, index, tail),
        };
        let (offset, window) =
            (self.member.start + raw.start as u64, self.window.freeze(raw.len()));
        self.done += 1;
        if self.done == self.blocks.len() {
            self.blocks.clear();
            self.member.chunks.pop();
        }
        decoded.map(|()| DecodedBlock {
            offset,
            window,
            unchecked: Some((label, raw.start)),
            record_at: chunk.at,
        })
    }
}

impl Iterator for MemberDecoder {
    type Item = Result<DecodedBlock>;

    fn next(&mut self) -> Option<Result<DecodedBlock>> {
        while self.member.start + (self.window.position() as u64) < self.member.wanted.end {
            let chunk = Arc::clone(self.member.chunks.last()?);
            match self.step(&chunk) {
                Ok(piece) if piece.range().end <= self.member.wanted.start => {}
                Ok(piece)
                    if self.member.salvaging
                        && piece.bytes(&mut FilterScratch::default()).is_err() => {}
                Ok(piece) => {
                    self.context.progress.advance(if self.counted {
                        piece.window.len() as u64
                    } else {
                        0
                    });
                    return Some(Ok(piece));
                }
                Err(error) if self.member.salvaging && error.kind() == ErrorKind::Damaged => {}
                Err(error) => {
                    self.member.chunks.clear();
                    return Some(Err(locate(error, chunk.at)));
                }
            }
        }
        None
    }
}

impl Drop for MemberDecoder {
    fn drop(&mut self) {
        if let Some(decoder) = self.decoder.take() {
            self.context.decoders.put(decoder);
        }
    }
}

/// Reads the member that holds `wanted.start`, as far as the chunk that holds the end of `wanted`.
pub fn read_member(
    table: &Table<impl ReadAt>,
    wanted: Range<u64>,
    context: &DecodeContext,
) -> Result<Member> {
    let found = table.chunk(table.find(wanted.start)?)?;
    let start = found.raw.start - u64::from(found.entry.place);
    let (mut chunks, mut reached) = (Vec::new(), start);
    for number in table.find(start)?..table.chunk_count() {
        let location = table.chunk(number)?;
        let follows =
            location.raw.start == reached && u64::from(location.entry.place) == reached - start;
        require(follows, "the index is impossible")?;
        let (header, at) = (table.header(&location)?, location.stored.start);
        let mut chunk = ChunkRecord {
            header,
            at,
            payload: context.stored.take(),
            home: context.stored.clone(),
        };
        read_needed(&table.source, &mut chunk, wanted.end.saturating_sub(location.raw.start))?;
        context.progress.0.stored.add(header.record_len());
        context.progress.0.settled.add(header.raw_len.into());
        chunks.push(Arc::new(chunk));
        reached = location.raw.end;
        if !header.continued || reached >= wanted.end {
            break;
        }
    }
    require(reached > wanted.start, "the index is impossible")?;
    Ok(Member { start, chunks, wanted, salvaging: false })
}

/// Reads as much of a chunk's payload as its first `len` bytes need.
fn read_needed(source: &impl ReadAt, chunk: &mut ChunkRecord, len: u64) -> Result<()> {
    let (Header { codec, raw_len, stored_len, .. }, at) =
        (chunk.header, chunk.at + HEADER_LEN as u64);
    let (payload, raw_len) = (chunk.payload.reuse(stored_len as usize)?, raw_len as usize);
    let (mut done, mut needed) = (0, payload.len());
    if len < raw_len as u64 {
        done = table_len(raw_len);
        read_exact(source, at, &mut payload[..done])?;
        // Only the checksum of the whole payload tells a newer filter from damage.
        if knows_filters(&payload[..done]) {
            let last = (len as usize).saturating_sub(1) / BLOCK_SIZE;
            needed = guess_table(payload, codec, 0..raw_len)[last].stored.end;
        }
    }
    read_exact(source, at + done as u64, &mut payload[done..needed])?;
    chunk.payload.truncate(needed);
    Ok(())
}
