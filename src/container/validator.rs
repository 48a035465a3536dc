//! The running account of a stream, which says what its next record must look like.
//!
//! The writer fills headers in from it and the sequential reader holds them against it, so a
//! missing, repeated, reordered or alien record is noticed in constant memory.

use crc32fast::Hasher;

use super::index::{self, Entry};
use super::map::Span;
use super::record::PAGE_LEN;
use super::record::{Header, Kind, PAGE_ENTRIES, SIGNPOST_LEN, marks};
use super::summary::{Lineage, MapIndexEntry, Summary};
use crate::error::{Result, require};

/// The account of the records so far.
#[derive(Default)]
pub struct StreamValidator {
    /// The stream's id, whether it is a directory archive, and its marks so far.
    identity: Option<(u32, bool, u8)>,
    /// The highest version of any record.
    version: u8,
    /// The latest kind that is not skippable.
    last: Option<Kind>,
    /// The data that is covered so far, and the unique bytes that the latest map still waits for.
    data_len: u64,
    owed: u32,
    /// Where the records after the data start, once one has come.
    tail: Option<u64>,
    position: u64,
    raw_offset: u64,
    /// The bytes so far of a member that is not finished.
    open_member: u32,
    chunks: u64,
    /// The records so far of each numbered kind.
    counts: [u32; 7],
    index_len: u64,
    guide_len: u64,
    /// The map index that the maps call for, and the one that was stored.
    guides: [Hasher; 2],
    headers: Hasher,
    /// The index that the chunks call for, and the one that was stored.
    indexes: [Hasher; 2],
    /// The batches of entries, and their copies in the catalog.
    batches: [Hasher; 2],
}

fn digest(hasher: &Hasher) -> u32 {
    if cfg!(fuzzing) { 0 } else { hasher.clone().finalize() }
}

/// Which count numbers the records of a kind.
fn counter(kind: Kind) -> Option<usize> {
    [
        Kind::Entries,
        Kind::Catalog,
        Kind::Index,
        Kind::Map,
        Kind::MapIndex,
        Kind::Removals,
        Kind::Stamps,
    ]
    .iter()
    .position(|other| *other == kind)
}

/// Kinds come in the order of their ranks.
fn rank(kind: Kind) -> usize {
    [
        Kind::Catalog,
        Kind::Removals,
        Kind::Stamps,
        Kind::MapIndex,
        Kind::Summary,
        Kind::Index,
        Kind::End,
    ]
    .iter()
    .position(|other| *other == kind)
    .map_or(0, |at| at + 1)
}

impl StreamValidator {
    /// The bytes of data so far.
    pub fn data_len(&self) -> u64 {
        self.data_len
    }

    /// The summary that the records so far call for.
    pub fn summary(&self, lineage: Lineage) -> Summary {
        Summary {
            data_len: self.data_len,
            maps: self.counts[3].into(),
            tail: self.tail.unwrap_or(self.position),
            lineage,
        }
    }

    /// `header` with the fields that follow from the records before it.
    pub fn place(&self, header: Header) -> Header {
        let (stream_id, archive, mut marks) = self.identity.unwrap_or((
            header.stream_id,
            header.archive,
            header.marks & !marks::MAPPED,
        ));
        if header.kind == Kind::Map {
            marks |= marks::MAPPED;
        }
        let version = header.version.max(self.version).max(if marks != 0 { 2 } else { 1 });
        let (position, raw_offset) = (self.position, self.raw_offset);
        let header = Header { version, marks, stream_id, archive, position, raw_offset, ..header };
        match header.kind {
            Kind::Chunk => Header { place: self.open_member, ..header },
            Kind::End => {
                let (raw_len, place) = (self.chunks as u32, (self.chunks >> 32) as u32);
                Header { raw_len, place, payload_check: digest(&self.headers), ..header }
            }
            kind => counter(kind)
                .map_or(header, |counter| Header { place: self.counts[counter], ..header }),
        }
    }

    /// Checks that a record with this header may come next.
    pub fn check_next(&self, header: &Header) -> Result<()> {
        require(self.place(*header) == *header, "a record is missing, repeated or out of place")?;
        let ([entries, catalogs, pages, maps, ..], last) = (self.counts, self.last.map_or(0, rank));
        let (closed, summed) =
            (self.open_member == 0 && self.owed == 0, last >= rank(Kind::Summary));
        let in_order = match header.kind {
            Kind::Skippable(_) => last < rank(Kind::MapIndex),
            kind if rank(kind) < last => false,
            Kind::Chunk => {
                maps == 0
                    || header.raw_len <= self.owed
                        && header.continued == (header.raw_len < self.owed)
            }
            Kind::Entries | Kind::Map | Kind::Removals | Kind::Stamps => closed,
            Kind::Catalog => closed && catalogs < entries,
            Kind::MapIndex => {
                closed && self.guide_len.is_multiple_of((PAGE_ENTRIES * SIGNPOST_LEN) as u64)
            }
            Kind::Summary => closed && !summed,
            Kind::Index => {
                closed
                    && self.index_len.is_multiple_of(PAGE_LEN as u64)
                    && (summed || !header.has_summary())
            }
            Kind::End => closed && (summed || !header.has_summary()),
        };
        require(in_order, "records are in an impossible order")?;
        if header.kind == Kind::End {
            let agree = |[a, b]: &[Hasher; 2]| digest(a) == digest(b);
            let indexed = match index::is_present(self.chunks) {
                true => {
                    self.index_len == self.chunks * super::record::ENTRY_LEN as u64
                        && agree(&self.indexes)
                }
                false => pages == 0,
            };
            require(indexed, "the index does not match the chunks")?;
            require(
                self.guide_len == u64::from(maps) * SIGNPOST_LEN as u64 && agree(&self.guides),
                "the guide does not match the maps",
            )?;
            require(
                catalogs == entries && agree(&self.batches),
                "the catalog does not match the entries",
            )?;
        }
        Ok(())
    }

    /// Enters a record, and checks a map or a summary against the others. The `payload` of chunks and
    /// batches is not looked at.
    pub fn enter(&mut self, header: &Header, payload: &[u8]) -> Result<()> {
        (self.identity, self.version) =
            (Some((header.stream_id, header.archive, header.marks)), header.version);
        if !matches!(header.kind, Kind::Skippable(_)) {
            self.last = Some(header.kind);
        }
        if rank(header.kind) > 0 {
            self.tail.get_or_insert(self.position);
        }
        if let Some(counter) = counter(header.kind) {
            self.counts[counter] = self.counts[counter].wrapping_add(1);
        }
        self.position += header.record_len();
        self.headers.update(&header.to_bytes());
        match header.kind {
            Kind::Chunk => {
                self.indexes[0].update(&Entry::of(header).to_bytes());
                self.raw_offset += u64::from(header.raw_len);
                self.open_member = if header.continued { header.place + header.raw_len } else { 0 };
                self.chunks += 1;
                if header.has(marks::MAPPED) {
                    self.owed -= header.raw_len
                } else {
                    self.data_len += u64::from(header.raw_len)
                }
            }
            Kind::Entries | Kind::Catalog => {
                let which = usize::from(header.kind == Kind::Catalog);
                let words = [header.raw_len, header.stored_len, header.payload_check];
                self.batches[which].update(words.map(u32::to_le_bytes).as_flattened());
            }
            Kind::Index => {
                self.indexes[1].update(payload);
                self.index_len += payload.len() as u64;
            }
            Kind::Map => {
                let span = Span::parse(payload)?;
                require(span.start == self.data_len, "a map is out of place")?;
                self.guides[0].update(
                    &MapIndexEntry {
                        data: span.start,
                        unique: header.raw_offset,
                        position: header.position,
                    }
                    .to_bytes(),
                );
                (self.data_len, self.owed) = (span.end(), span.unique);
            }
            Kind::MapIndex => {
                self.guides[1].update(payload);
                self.guide_len += payload.len() as u64;
            }
            Kind::Summary => {
                let stated = Summary::parse(payload);
                let agrees = stated == self.summary(stated.lineage)
                    && (stated.lineage.parents > 0) == header.has(marks::DEPENDENT);
                require(agrees, "the summary does not match the stream")?;
            }
            Kind::End | Kind::Removals | Kind::Stamps | Kind::Skippable(_) => {}
        }
        Ok(())
    }
}
