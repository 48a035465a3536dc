//! The index: one fixed-size entry for each chunk, in pages that are records of their own.
//!
//! All pages but the last are full and they end where the end record starts, so the place of any
//! entry follows from the number of chunks.

use super::record::{ENTRY_LEN, HEADER_LEN, Header, PAGE_ENTRIES};
use crate::util::{load32, load64};

/// Whether a stream with this many chunks has an index. A lone chunk is found without one.
pub fn is_present(chunks: u64) -> bool {
    chunks > 1
}

/// The bytes that the index of this many chunks takes.
pub fn stored_len(chunks: u64) -> u64 {
    let pages = chunks.div_ceil(PAGE_ENTRIES as u64);
    if is_present(chunks) { chunks * ENTRY_LEN as u64 + pages * HEADER_LEN as u64 } else { 0 }
}

/// What the index says of a chunk: the fields of its header by the same names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the header documents these fields")]
pub struct Entry {
    pub raw_offset: u64,
    pub position: u64,
    pub raw_len: u32,
    pub place: u32,
    pub stored_len: u32,
    pub header_check: u32,
}

impl Entry {
    /// The entry of the chunk with this header.
    pub fn of(header: &Header) -> Self {
        let Header { raw_offset, position, raw_len, place, stored_len, .. } = *header;
        Self { raw_offset, position, raw_len, place, stored_len, header_check: header.check() }
    }

    /// The entry as it is stored.
    pub fn to_bytes(self) -> [u8; ENTRY_LEN] {
        let mut bytes = [0; ENTRY_LEN];
        bytes[..16]
            .copy_from_slice([self.raw_offset, self.position].map(u64::to_le_bytes).as_flattened());
        let words = [self.raw_len, self.place, self.stored_len, self.header_check];
        bytes[16..].copy_from_slice(words.map(u32::to_le_bytes).as_flattened());
        bytes
    }

    /// Undoes [`Self::to_bytes`].
    pub fn parse(bytes: &[u8; ENTRY_LEN]) -> Self {
        let [raw_len, place, stored_len, header_check] =
            [16, 20, 24, 28].map(|at| load32(bytes, at));
        Self {
            raw_offset: load64(bytes, 0),
            position: load64(bytes, 8),
            raw_len,
            place,
            stored_len,
            header_check,
        }
    }
}
