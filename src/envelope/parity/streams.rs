//! Gathers the records of parity that are left in a file into their streams.

use std::collections::BTreeMap;
use std::ops::Range;

use super::shards::{CHECKS, PART, PREFIX_LEN, Prefix, RECOVERY, Shape};
use crate::container::{Found, HEADER_LEN, Kind, PARITY_ID, read_payload};
use crate::error::{ErrorKind, Result};
use crate::io::ReadAt;

/// What is left of one parity stream.
pub struct ParityStream {
    pub shape: Shape,
    pub archive: bool,
    /// Where it starts and ends, going by the first and the last record that is left.
    pub extent: Range<u64>,
    /// From the first intact record to the end of the last.
    pub seen: Range<u64>,
    /// The CRC-32 of each data shard; empty if all copies are lost.
    pub checks: Vec<u32>,
    /// The offset of each part of each recovery shard, by the numbers of the shard and the part.
    pub parts: BTreeMap<(u64, u64), u64>,
    /// The position in the stream of the last intact record.
    last_position: u64,
    /// The bytes at its start that are intact and in place.
    intact_len: u64,
}

impl ParityStream {
    /// Where the bytes that it covers start, unless some are missing or added.
    pub fn origin(&self) -> i64 {
        self.extent.start as i64 - self.shape.len as i64
    }

    /// Whether all of it is intact and in place.
    pub fn is_whole(&self) -> bool {
        self.intact_len == self.shape.stream_len()
    }

    /// The numbers of the recovery shards that are intact.
    pub fn recovery_shards(&self) -> impl Iterator<Item = u64> {
        let parts = self.shape.shard.div_ceil(PART);
        (0..self.shape.recovery_count)
            .filter(move |&number| (0..parts).all(|part| self.parts.contains_key(&(number, part))))
    }

    /// Whether a record of the same shape belongs to this stream, and not to a second copy of the
    /// bytes and their parity. Bytes may have been added before it.
    fn continues_with(&self, found: &Found) -> bool {
        let start = found.stream_start();
        let is_later = found.header.position > self.last_position;
        start < self.extent.end || is_later && start < self.extent.end + self.shape.len
    }

    fn ends_with(&self, end: &Found) -> bool {
        end.header.position + HEADER_LEN as u64 == self.shape.stream_len()
            && end.at < self.extent.end + self.shape.len
            && self.last_position < end.header.position
    }

    fn enter(&mut self, found: &Found) {
        let position = found.header.position;
        if position == self.intact_len && found.at == self.extent.start + position {
            self.intact_len += found.header.record_len();
        }
        self.last_position = position;
        self.seen.end = found.end();
        self.extent.end = found.at + self.shape.stream_len() - position;
    }

    fn enter_payload(&mut self, found: &Found, prefix: &Prefix, body: &[u8]) {
        let part_len = self.shape.shard.saturating_sub(prefix.part * PART).min(PART);
        if found.header.kind == CHECKS && body.len() as u64 == 4 * self.shape.count() {
            self.checks = body.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
        } else if found.header.kind == RECOVERY && body.len() as u64 == part_len {
            let offset = found.at + (HEADER_LEN + PREFIX_LEN) as u64;
            self.parts.insert((prefix.number, prefix.part), offset);
        }
    }
}

/// The parity streams among the `records` of `source`, in order.
pub fn gather(source: &impl ReadAt, records: &[Found]) -> Result<Vec<ParityStream>> {
    let size = source.size()?;
    let mut streams = Vec::<ParityStream>::new();
    for found in records {
        let header = found.header;
        if !found.intact || header.stream_id != PARITY_ID {
            continue;
        }
        if header.kind == Kind::End
            && let Some(stream) = streams.last_mut()
            && stream.ends_with(found)
        {
            stream.enter(found);
        }
        if ![RECOVERY, CHECKS].contains(&header.kind) {
            continue;
        }
        let payload = match read_payload(source, found.at, &header) {
            // Its sector has failed since the scan.
            Err(error) if error.kind() == ErrorKind::Damaged => continue,
            payload => payload?,
        };
        let Some(prefix) = Prefix::parse(&payload) else { continue };
        let shape = prefix.shape;
        // Only recovery shards that are there can make up for bytes that are gone altogether.
        if shape.len > 2 * size || header.position + header.record_len() > shape.stream_len() {
            continue;
        }
        // What lies between two records of one stream belongs to a file that is stored in it.
        let is_own = |stream: &ParityStream| stream.shape == shape && stream.continues_with(found);
        match streams.iter().rev().take(1 << 10).position(is_own) {
            Some(nested) => streams.truncate(streams.len() - nested),
            None => streams.push(ParityStream {
                shape,
                archive: header.archive,
                extent: found.stream_start()..found.end(),
                seen: found.at..found.end(),
                checks: Vec::new(),
                parts: BTreeMap::new(),
                last_position: 0,
                intact_len: 0,
            }),
        }
        let stream = streams.last_mut().expect("it was just found or added");
        stream.enter(found);
        stream.enter_payload(found, &prefix, &payload[PREFIX_LEN..]);
    }
    Ok(streams)
}
