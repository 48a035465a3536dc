//! The source that reads a file in order.

use std::collections::VecDeque;
use std::io::{self, BufReader, Read, Write};
use std::ops::Range;
use std::sync::Arc;

use super::indexed::Indexed;
use crate::container::{Bases, Extent, Header, Kind, Records, Table, locate, marks};
use crate::dedup::PAGE;
use crate::error::{Error, ErrorKind, Result};
use crate::io::Spool;
use crate::read::context::{ChunkRecord, DecodeContext};
use crate::read::engine::member::Member;
use crate::read::extent_index::ExtentIndex;
use crate::read::item::{EntryBatch, Expect, Item, decode_map, no_such_chunk};
use crate::util::{EVERYTHING, check_start};

/// Reads a file through, checking every record. It stops early once past a wanted range.
pub struct Sequential<R> {
    pub(crate) records: Records<BufReader<R>>,
    context: Arc<DecodeContext>,
    expect: Expect,
    /// The part of the data to yield.
    pub wanted: Range<u64>,
    /// A chunk to yield instead, whose range is not yet known.
    pub wanted_chunk: Option<u64>,
    /// Whether a plain stream has passed, and whether a directory archive has.
    pub seen: [bool; 2],
    /// Whether all versions pass, one after another, to be checked.
    pub all_versions: bool,
    chunks: u64,
    reached: u64,
    /// The extents of the map whose member is being read.
    map: Vec<Extent>,
    queue: VecDeque<Item>,
    /// The rest of the file, if a part of it is wanted that may refer to anything before it.
    rest: Option<Indexed<Box<ExtentIndex<Spool>>>>,
}

impl<R: Read> Sequential<R> {
    /// A source of all of `input`.
    pub fn new(input: R, expect: Expect, context: &Arc<DecodeContext>) -> Self {
        let (mut records, context) = (Records::new(BufReader::new(input)), Arc::clone(context));
        records.shows_first = true;
        Self {
            records,
            context,
            expect,
            wanted: EVERYTHING,
            wanted_chunk: None,
            seen: [false; 2],
            all_versions: false,
            chunks: 0,
            reached: 0,
            map: Vec::new(),
            queue: VecDeque::new(),
            rest: None,
        }
    }

    fn read(&mut self) -> Result<Option<Item>> {
        let mut chunks = Vec::new();
        while self.queue.is_empty() && self.rest.is_none() && self.reached < self.wanted.end.max(1)
        {
            let (before, bases) = (self.records.position(), self.records.bases());
            let Some(header) = self.records.next_header()? else {
                check_start(self.wanted.start, self.reached)?;
                return self
                    .wanted_chunk
                    .map_or(Ok(None), |number| Err(no_such_chunk(number, self.chunks)));
            };
            self.expect.check(header.archive)?;
            self.seen[usize::from(header.archive)] = true;
            self.context.progress.0.stored.add(self.records.position() - before);
            let (at, is_whole) = (
                self.records.position() - header.record_len(),
                self.wanted == EVERYTHING && self.wanted_chunk.is_none(),
            );
            let is_versioned = !self.all_versions
                && (header.has(marks::VERSIONED) || self.context.version.is_some());
            let bases = Bases {
                floor: if header.has(marks::DEPENDENT) { 0 } else { bases.floor },
                ..bases
            };
            match header.kind {
                _ if is_versioned
                    && at > 0
                    && (header.has(marks::DEPENDENT) || header.archive && is_whole) =>
                {
                    return Err(unannounced());
                }
                _ if is_versioned => self.rest = Some(self.index_rest(&header, bases.data)?),
                _ if header.has(marks::LINKED) && !is_whole => {
                    self.rest = Some(self.index_rest(&header, bases.data)?)
                }
                Kind::End if header.has(marks::LINKED) && !self.all_versions => {
                    self.queue.push_back(Item::Release(
                        (bases.unique / PAGE..=self.records.bases().unique / PAGE).collect(),
                    ))
                }
                Kind::End => {}
                Kind::Map => {
                    let (span, extents) =
                        decode_map(&header, &self.records.small, bases, &self.context)
                            .map_err(|error| locate(error, at))?;
                    self.context.progress.0.settled.add(span.len - u64::from(span.unique));
                    self.reached = bases.data + span.end();
                    if span.unique == 0 {
                        self.queue.push_back(Item::Extents(extents))
                    } else {
                        self.map = extents
                    }
                }
                Kind::Chunk => {
                    chunks.push(Arc::new(self.read_payload(header, at)?));
                    self.take_chunk(&header, &mut chunks);
                }
                kind if kind.is_small() => {}
                kind => {
                    let payload = &self.read_payload(header, at)?.payload[..];
                    header.check_payload(payload).map_err(|error| locate(error, at))?;
                    if kind == Kind::Entries && is_whole {
                        let batch = EntryBatch::decode(&header, payload, bases.data, &self.context)
                            .map_err(|error| locate(error, at))?;
                        self.queue.push_back(Item::Entries(batch));
                    }
                }
            }
            if !self.queue.is_empty() && self.records.get_ref().buffer().is_empty() {
                self.queue.push_back(Item::Pause);
            }
        }
        self.rest
            .as_mut()
            .map_or_else(|| Ok(self.queue.pop_front()), |rest| rest.next().transpose())
    }

    fn read_payload(&mut self, header: Header, at: u64) -> Result<ChunkRecord> {
        let mut chunk = ChunkRecord {
            header,
            at,
            payload: self.context.stored.take(),
            home: self.context.stored.clone(),
        };
        self.records
            .read_payload(&header, &mut chunk.payload)
            .map_err(|error| locate(error, at))?;
        Ok(chunk)
    }

    /// Queues the member, if the last of its `chunks` is the last that is needed.
    fn take_chunk(&mut self, header: &Header, chunks: &mut Vec<Arc<ChunkRecord>>) {
        let bases = self.records.bases();
        let (start, len) =
            (header.raw_offset - u64::from(header.place), u64::from(header.place + header.raw_len));
        self.context.progress.0.settled.add(header.raw_len.into());
        if !header.has(marks::MAPPED) {
            self.reached = bases.data + start + len;
        }
        if self.wanted_chunk.take_if(|number| *number == self.chunks).is_some() {
            self.wanted = bases.data + header.raw_offset..self.reached;
        }
        self.chunks += 1;
        if header.continued && self.reached < self.wanted.end {
            return;
        }
        let member = Member {
            start: bases.data + start,
            chunks: std::mem::take(chunks),
            wanted: self.wanted.clone(),
            salvaging: false,
        };
        if header.has(marks::LINKED) {
            let unmapped = vec![Extent { at: member.start, len, from: Some(bases.unique + start) }];
            let extents =
                if header.has(marks::MAPPED) { std::mem::take(&mut self.map) } else { unmapped };
            self.queue.extend([
                Item::Source(Member { start: bases.unique + start, ..member }),
                Item::Extents(extents),
            ]);
        } else if self.wanted_chunk.is_none() && self.reached > self.wanted.start {
            self.queue.push_back(Item::Member(member));
        }
    }

    /// A source of the wanted part, from a copy of the file from the stream that starts with `first`.
    fn index_rest(
        &mut self,
        first: &Header,
        base: u64,
    ) -> Result<Indexed<Box<ExtentIndex<Spool>>>> {
        let mut copy = Spool::default();
        copy.write_all(&first.to_bytes())?;
        if first.kind.is_small() {
            copy.write_all(&self.records.small)?;
        }
        io::copy(self.records.input(), &mut copy)?;
        let index =
            Box::new(ExtentIndex::new(Table::open(copy, self.context.version)?, &self.context));
        self.expect.check_all(&index.table.streams)?;
        let (len, count) = (
            index.table.data_len(),
            self.chunks + index.table.current().map(|stream| stream.end.chunk_count()).sum::<u64>(),
        );
        let range = match self.wanted_chunk {
            Some(number) => index.data_of(
                index
                    .locate(number - self.chunks)?
                    .ok_or_else(|| no_such_chunk(number, count))?
                    .raw,
            )?,
            None => check_start(self.wanted.start, base + len).map(|()| {
                self.wanted.start.saturating_sub(base)
                    ..len.min(self.wanted.end.saturating_sub(base))
            })?,
        };
        Ok(Indexed::new(index, [range]))
    }
}

impl<R: Read> Iterator for Sequential<R> {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        self.read().transpose()
    }
}

/// The error for a later version in a stream whose start has been taken as the latest.
fn unannounced() -> Error {
    Error::new(
        ErrorKind::Foreign,
        "later versions follow, of which its start gave no notice: what was read so far is out of date; read it from a file, not a pipe",
    )
}
