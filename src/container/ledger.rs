//! The running account of a stream, which says what its next record must look like.
//!
//! The writer fills headers in from it and the sequential reader holds them against it, so a
//! missing, repeated, reordered or alien record is noticed in constant memory.

use crc32fast::Hasher;

use super::index::{self, Entry, PAGE_LEN};
use super::record::{Header, Kind};
use crate::error::{Result, require};

/// The account of the records so far.
#[derive(Default)]
pub struct Ledger {
    /// The stream's id, and whether it is a directory archive.
    identity: Option<(u32, bool)>,
    position: u64,
    raw_offset: u64,
    /// The bytes so far of a member that is not finished.
    open_member: u32,
    chunks: u64,
    /// Entries, catalog and index records so far.
    counts: [u32; 3],
    index_len: u64,
    headers: Hasher,
    /// The index that the chunks call for, and the one that was stored.
    indexes: [Hasher; 2],
    /// The batches of entries, and their copies in the catalog.
    batches: [Hasher; 2],
}

fn digest(hasher: &Hasher) -> u32 {
    if cfg!(fuzzing) { 0 } else { hasher.clone().finalize() }
}

impl Ledger {
    /// `header` with the fields that follow from the records before it.
    pub fn place(&self, header: Header) -> Header {
        let (stream_id, archive) = self.identity.unwrap_or((header.stream_id, header.archive));
        let (position, raw_offset) = (self.position, self.raw_offset);
        let header = Header { stream_id, archive, position, raw_offset, ..header };
        match header.kind {
            Kind::Chunk => Header { place: self.open_member, ..header },
            Kind::Entries => Header { place: self.counts[0], ..header },
            Kind::Catalog => Header { place: self.counts[1], ..header },
            Kind::Index => Header { place: self.counts[2], ..header },
            Kind::End => {
                let (raw_len, place) = (self.chunks as u32, (self.chunks >> 32) as u32);
                Header { raw_len, place, payload_check: digest(&self.headers), ..header }
            }
            Kind::Skippable(_) => header,
        }
    }

    /// Checks that a record with this header may come next.
    pub fn expect(&self, header: &Header) -> Result<()> {
        require(self.place(*header) == *header, "a record is missing, repeated or out of place")?;
        let ([entries, catalogs, pages], closed) = (self.counts, self.open_member == 0);
        let in_order = match header.kind {
            Kind::Chunk => catalogs == 0 && pages == 0,
            Kind::Entries => closed && catalogs == 0 && pages == 0,
            Kind::Catalog => closed && catalogs < entries && pages == 0,
            Kind::Index => closed && self.index_len.is_multiple_of(PAGE_LEN as u64),
            Kind::End => closed,
            Kind::Skippable(_) => pages == 0,
        };
        require(in_order, "records are in an impossible order")?;
        if header.kind == Kind::End {
            let agree = |[a, b]: &[Hasher; 2]| digest(a) == digest(b);
            let indexed = match index::is_present(self.chunks) {
                true => {
                    self.index_len == self.chunks * index::ENTRY_LEN as u64 && agree(&self.indexes)
                }
                false => pages == 0,
            };
            require(indexed, "the index does not match the chunks")?;
            require(
                catalogs == entries && agree(&self.batches),
                "the catalog does not match the entries",
            )?;
        }
        Ok(())
    }

    /// Enters a record. Only an index page's `payload` is looked at.
    pub fn enter(&mut self, header: &Header, payload: &[u8]) {
        self.identity = Some((header.stream_id, header.archive));
        self.position += header.record_len();
        self.headers.update(&header.to_bytes());
        match header.kind {
            Kind::Chunk => {
                self.indexes[0].update(&Entry::of(header).to_bytes());
                self.raw_offset += u64::from(header.raw_len);
                self.open_member = if header.continued { header.place + header.raw_len } else { 0 };
                self.chunks += 1;
            }
            Kind::Entries | Kind::Catalog => {
                let which = usize::from(header.kind == Kind::Catalog);
                let words = [header.raw_len, header.stored_len, header.payload_check];
                self.batches[which].update(words.map(u32::to_le_bytes).as_flattened());
                self.counts[which] = self.counts[which].wrapping_add(1);
            }
            Kind::Index => {
                self.indexes[1].update(payload);
                self.index_len += payload.len() as u64;
                self.counts[2] = self.counts[2].wrapping_add(1);
            }
            Kind::End | Kind::Skippable(_) => {}
        }
    }
}
