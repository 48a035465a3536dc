//! The feed that reads a file in order.

use std::collections::VecDeque;
use std::io::{self, BufReader, Read, Write};
use std::ops::Range;
use std::sync::Arc;

use super::indexed::Indexed;
use crate::container::map::{Bases, Splice};
use crate::container::record::{Header, Kind, marks};
use crate::container::sequential::{Records, locate};
use crate::container::table::Table;
use crate::dedup::history::PAGE;
use crate::error::{Error, ErrorKind, Result};
use crate::io::spool::Spool;
use crate::read::context::{Chunk, Workshop};
use crate::read::engine::member::Member;
use crate::read::extent_index::Atlas;
use crate::read::item::{Batch, Expect, Item, decode_map, no_such_chunk};
use crate::util::range::{EVERYTHING, check_start};

/// Reads a file through, checking every record. It stops early once past a wanted range.
pub struct Through<R> {
    pub(crate) records: Records<BufReader<R>>,
    workshop: Arc<Workshop>,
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
    /// The splices of the map whose member is being read.
    map: Vec<Splice>,
    queue: VecDeque<Item>,
    /// The rest of the file, if a part of it is wanted that may refer to anything before it.
    rest: Option<Indexed<Box<Atlas<Spool>>>>,
}

impl<R: Read> Through<R> {
    /// A feed of all of `input`.
    pub fn new(input: R, expect: Expect, workshop: &Arc<Workshop>) -> Self {
        let (mut records, workshop) = (Records::new(BufReader::new(input)), Arc::clone(workshop));
        records.shows_first = true;
        Self {
            records,
            workshop,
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
            self.workshop.progress.0.stored.add(self.records.position() - before);
            let (at, is_whole) = (
                self.records.position() - header.record_len(),
                self.wanted == EVERYTHING && self.wanted_chunk.is_none(),
            );
            let is_versioned = !self.all_versions
                && (header.has(marks::VERSIONED) || self.workshop.version.is_some());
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
                        (bases.own / PAGE..=self.records.bases().own / PAGE).collect(),
                    ))
                }
                Kind::End => {}
                Kind::Map => {
                    let (span, splices) =
                        decode_map(&header, &self.records.small, bases, &self.workshop)
                            .map_err(|error| locate(error, at))?;
                    self.workshop.progress.0.settled.add(span.len - u64::from(span.own));
                    self.reached = bases.data + span.end();
                    if span.own == 0 {
                        self.queue.push_back(Item::Splices(splices))
                    } else {
                        self.map = splices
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
                        let batch = Batch::decode(&header, payload, bases.data, &self.workshop)
                            .map_err(|error| locate(error, at))?;
                        self.queue.push_back(Item::Entries(batch));
                    }
                }
            }
        }
        self.rest
            .as_mut()
            .map_or_else(|| Ok(self.queue.pop_front()), |rest| rest.next().transpose())
    }

    fn read_payload(&mut self, header: Header, at: u64) -> Result<Chunk> {
        let mut chunk = Chunk {
            header,
            at,
            payload: self.workshop.stored.take(),
            home: self.workshop.stored.clone(),
        };
        self.records
            .read_payload(&header, &mut chunk.payload)
            .map_err(|error| locate(error, at))?;
        Ok(chunk)
    }

    /// Queues the member, if the last of its `chunks` is the last that is needed.
    fn take_chunk(&mut self, header: &Header, chunks: &mut Vec<Arc<Chunk>>) {
        let bases = self.records.bases();
        let (start, len) =
            (header.raw_offset - u64::from(header.place), u64::from(header.place + header.raw_len));
        self.workshop.progress.0.settled.add(header.raw_len.into());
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
            let unmapped = vec![Splice { at: member.start, len, from: Some(bases.own + start) }];
            let splices =
                if header.has(marks::MAPPED) { std::mem::take(&mut self.map) } else { unmapped };
            self.queue.extend([
                Item::Source(Member { start: bases.own + start, ..member }),
                Item::Splices(splices),
            ]);
        } else if self.wanted_chunk.is_none() && self.reached > self.wanted.start {
            self.queue.push_back(Item::Member(member));
        }
    }

    /// A feed of the wanted part, from a copy of the file from the stream that starts with `first`.
    fn index_rest(&mut self, first: &Header, base: u64) -> Result<Indexed<Box<Atlas<Spool>>>> {
        let mut copy = Spool::default();
        copy.write_all(&first.to_bytes())?;
        if first.kind.is_small() {
            copy.write_all(&self.records.small)?;
        }
        io::copy(self.records.input(), &mut copy)?;
        let atlas = Box::new(Atlas::new(Table::open(copy, self.workshop.version)?, &self.workshop));
        self.expect.check_all(&atlas.table.streams)?;
        let (len, count) = (
            atlas.table.data_len(),
            self.chunks + atlas.table.current().map(|stream| stream.end.chunk_count()).sum::<u64>(),
        );
        let range = match self.wanted_chunk {
            Some(number) => atlas.data_of(
                atlas
                    .locate(number - self.chunks)?
                    .ok_or_else(|| no_such_chunk(number, count))?
                    .raw,
            )?,
            None => check_start(self.wanted.start, base + len).map(|()| {
                self.wanted.start.saturating_sub(base)
                    ..len.min(self.wanted.end.saturating_sub(base))
            })?,
        };
        Ok(Indexed::new(atlas, [range]))
    }
}

impl<R: Read> Iterator for Through<R> {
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
