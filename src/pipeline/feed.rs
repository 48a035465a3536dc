//! Turns a file into members and batches of entries, by reading it through or by its index.

use std::collections::VecDeque;
use std::io::{BufReader, Read};
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use super::member::{Chunk, Member, Workshop};
use crate::codec::BLOCK_SIZE;
use crate::codec::decode::ChunkDecoder;
use crate::codec::payload::{guess_table, knows_filters, table_len};
use crate::container::record::{HEADER_LEN, Header, Kind};
use crate::container::sequential::{Records, locate};
use crate::container::source::ReadAt;
use crate::container::table::{Table, read_exact};
use crate::error::{Error, ErrorKind, Result, require};

/// All of the data.
pub const EVERYTHING: Range<u64> = 0..u64::MAX;

/// A decoded batch of directory entries.
pub struct Batch {
    /// The entries, as the format has them.
    pub bytes: Vec<u8>,
    /// Where the data of their stream starts.
    pub raw_base: u64,
    /// The batch's number in its stream.
    pub number: u32,
}

impl Batch {
    /// Decodes the checked payload of an entries or catalog record.
    pub fn decode(
        header: &Header,
        payload: &[u8],
        raw_base: u64,
        workshop: &Workshop,
    ) -> Result<Self> {
        let mut decoder: ChunkDecoder = workshop.decoders.take().unwrap_or_default();
        let bytes = decoder.decode_alone(header.codec, payload, header.raw_len as usize)?;
        workshop.decoders.put(decoder);
        Ok(Self { bytes, raw_base, number: header.place })
    }
}

/// What a feed yields.
pub enum Item {
    /// Entries, which come before their data.
    Entries(Batch),
    /// Data.
    Member(Member),
}

/// What a reader can make use of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expect {
    /// A compressed file.
    Plain,
    /// A directory archive.
    Archive,
    /// The data of either.
    Either,
}

impl Expect {
    /// Checks that a stream is of the expected sort.
    pub fn check(self, archive: bool) -> Result<()> {
        let problem = match (self, archive) {
            (Self::Plain, true) => "holds a directory archive, where plain data was expected",
            (Self::Archive, false) => "holds plain data, where a directory archive was expected",
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::Foreign, problem))
    }
}

/// `range` with both ends stated.
pub fn bounds(range: impl RangeBounds<u64>) -> Range<u64> {
    let start = match range.start_bound() {
        Bound::Included(&start) => start,
        Bound::Excluded(&start) => start.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(&end) => end.saturating_add(1),
        Bound::Excluded(&end) => end,
        Bound::Unbounded => u64::MAX,
    };
    start..end.max(start)
}

/// Checks that a range starts within `len` bytes of data. One that starts at the end is empty.
pub fn check_start(start: u64, len: u64) -> Result<()> {
    if start <= len {
        return Ok(());
    }
    let message =
        format_args!("the range starts at {start}, past the end: valid ranges lie within 0-{len}");
    Err(Error::new(ErrorKind::NotFound, message))
}

/// The error for a chunk number that is not below `count`.
pub fn no_such_chunk(number: u64, count: u64) -> Error {
    let valid = match count {
        0 => "the file has no chunks".to_owned(),
        1 => "the file has 1 chunk, number 0".to_owned(),
        _ => format!("the file has {count} chunks, numbered 0 to {}", count - 1),
    };
    Error::new(ErrorKind::NotFound, format_args!("there is no chunk {number}: {valid}"))
}

/// Reads a file through, checking every record. It stops early once past a wanted range.
pub struct Through<R> {
    pub(super) records: Records<BufReader<R>>,
    workshop: Arc<Workshop>,
    expect: Expect,
    /// The part of the data to yield.
    pub wanted: Range<u64>,
    /// A chunk to yield instead, whose range is not yet known.
    pub wanted_chunk: Option<u64>,
    /// Whether a plain stream has passed, and whether a directory archive has.
    pub seen: [bool; 2],
    chunks: u64,
    reached: u64,
}

impl<R: Read> Through<R> {
    /// A feed of all of `input`.
    pub fn new(input: R, expect: Expect, workshop: &Arc<Workshop>) -> Self {
        let (records, workshop) = (Records::new(BufReader::new(input)), Arc::clone(workshop));
        Self {
            records,
            workshop,
            expect,
            wanted: EVERYTHING,
            wanted_chunk: None,
            seen: [false; 2],
            chunks: 0,
            reached: 0,
        }
    }

    fn read(&mut self) -> Result<Option<Item>> {
        let mut chunks = Vec::new();
        while self.reached < self.wanted.end.max(1) {
            let before = self.records.position();
            let Some(header) = self.records.next_header()? else {
                check_start(self.wanted.start, self.reached)?;
                return self
                    .wanted_chunk
                    .map_or(Ok(None), |number| Err(no_such_chunk(number, self.chunks)));
            };
            self.expect.check(header.archive)?;
            self.seen[usize::from(header.archive)] = true;
            self.workshop.progress.0.stored.add(self.records.position() - before);
            if header.kind == Kind::End {
                continue;
            }
            let at = self.records.position() - header.record_len();
            let mut chunk = Chunk {
                header,
                at,
                payload: self.workshop.stored.take(),
                home: self.workshop.stored.clone(),
            };
            let payload = self
                .records
                .read_payload(&header, &mut chunk.payload)
                .map_err(|error| locate(error, at))?;
            if header.kind != Kind::Chunk {
                header.check_payload(payload).map_err(|error| locate(error, at))?;
                if header.kind == Kind::Entries
                    && self.wanted == EVERYTHING
                    && self.wanted_chunk.is_none()
                {
                    let batch =
                        Batch::decode(&header, payload, self.records.raw_base(), &self.workshop);
                    return Ok(Some(Item::Entries(batch.map_err(|error| locate(error, at))?)));
                }
                continue;
            }
            let offset = self.records.raw_base() + header.raw_offset;
            self.reached = offset + u64::from(header.raw_len);
            self.workshop.progress.0.settled.add(header.raw_len.into());
            if self.wanted_chunk.take_if(|number| *number == self.chunks).is_some() {
                self.wanted = offset..self.reached;
            }
            self.chunks += 1;
            chunks.push(Arc::new(chunk));
            if !header.continued || self.reached >= self.wanted.end {
                let (start, chunks) =
                    (offset - u64::from(header.place), std::mem::take(&mut chunks));
                if self.wanted_chunk.is_none() && self.reached > self.wanted.start {
                    return Ok(Some(Item::Member(Member {
                        start,
                        chunks,
                        wanted: self.wanted.clone(),
                        salvaging: false,
                    })));
                }
            }
        }
        Ok(None)
    }
}

impl<R: Read> Iterator for Through<R> {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        self.read().transpose()
    }
}

/// Reads the member that holds `wanted.start`, as far as the chunk that holds the end of `wanted`.
pub fn read_member(
    table: &Table<impl ReadAt>,
    wanted: Range<u64>,
    workshop: &Workshop,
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
        let mut chunk =
            Chunk { header, at, payload: workshop.stored.take(), home: workshop.stored.clone() };
        read_needed(&table.source, &mut chunk, wanted.end.saturating_sub(location.raw.start))?;
        workshop.progress.0.stored.add(header.record_len());
        workshop.progress.0.settled.add(header.raw_len.into());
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
fn read_needed(source: &impl ReadAt, chunk: &mut Chunk, len: u64) -> Result<()> {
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

/// Reads the members that some ranges of the data need, each once.
pub struct Indexed<'a, S> {
    /// The file.
    pub table: &'a Table<S>,
    /// Where buffers come from.
    pub workshop: Arc<Workshop>,
    /// Ranges within the data, rising and not empty.
    pub ranges: VecDeque<Range<u64>>,
}

impl<S: ReadAt> Indexed<'_, S> {
    fn read(&mut self, first: Range<u64>) -> Result<Member> {
        let member_of = |offset: u64| {
            let location = self.table.chunk(self.table.find(offset)?)?;
            Ok::<_, Error>(location.raw.start - u64::from(location.entry.place))
        };
        let (mut wanted, home) = (first.clone(), member_of(first.start)?);
        while let Some(next) = self.ranges.front()
            && member_of(next.start)? == home
        {
            wanted.end = next.end;
            self.ranges.pop_front();
        }
        let member = read_member(self.table, wanted.clone(), &self.workshop)?;
        if member.yields().end < wanted.end {
            self.ranges.push_front(member.yields().end..wanted.end);
        }
        Ok(member)
    }
}

impl<S: ReadAt> Iterator for Indexed<'_, S> {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        let first = self.ranges.pop_front()?;
        Some(self.read(first).map(Item::Member))
    }
}
