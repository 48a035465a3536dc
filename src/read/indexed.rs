//! The feed that reads a file by its index.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::feed::Item;
use super::member::Member;
use super::resources::{Chunk, Workshop};
use crate::codec::BLOCK_SIZE;
use crate::codec::payload::{guess_table, knows_filters, table_len};
use crate::container::record::{HEADER_LEN, Header};
use crate::container::source::ReadAt;
use crate::container::table::{Table, read_exact};
use crate::error::{Error, Result, require};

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
