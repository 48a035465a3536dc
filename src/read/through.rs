//! The feed that reads a file in order.

use std::io::{BufReader, Read};
use std::ops::Range;
use std::sync::Arc;

use super::feed::{Batch, Expect, Item, no_such_chunk};
use super::member::Member;
use super::resources::{Chunk, Workshop};
use crate::container::record::Kind;
use crate::container::sequential::{Records, locate};
use crate::error::Result;
use crate::range::{EVERYTHING, check_start};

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
