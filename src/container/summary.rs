//! The summary of a stream of format 2, and its guide to the maps.
//!
//! The summary ends where the index starts, and the map index's pages end where the summary starts. All
//! pages but the last are full, so the place of any map index entry follows from the number of maps.

use super::record::{HEADER_LEN, Header, PAGE_ENTRIES, SIGNPOST_LEN, SUMMARY_LEN};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::util::{array, load64};

/// The bytes of a summary's record.
pub const RECORD_LEN: u64 = (HEADER_LEN + SUMMARY_LEN) as u64;

/// What a stream says of itself as a version. All zeros in any other stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lineage {
    /// When it was made, in seconds since 1970.
    pub time: i64,
    /// The entries of the tree as of this version.
    pub entries: u64,
    /// How many streams it builds on.
    pub parents: u64,
    /// The digest of their end records.
    pub digest: [u8; 16],
}

/// The error for a version whose base is not there.
pub fn no_base() -> Error {
    Error::new(ErrorKind::MissingBase, "it holds only the changes to a base, which is missing")
        .remedied_by(Remedy::Base)
}

/// The end records of the streams so far. A version nearly always builds on all of them, so their
/// digest is kept running.
#[derive(Default)]
pub struct Ends {
    headers: Vec<Header>,
    hasher: blake3::Hasher,
}

impl Ends {
    /// Adds the end record of the next stream.
    pub fn push(&mut self, end: Header) {
        self.headers.push(end);
        self.hasher.update(&end.to_bytes());
    }

    /// The number of streams.
    pub fn count(&self) -> usize {
        self.headers.len()
    }

    /// The digest of those from number `first` on.
    fn digest(&self, first: usize) -> [u8; 16] {
        match first {
            _ if cfg!(fuzzing) || first == self.count() => [0; 16],
            0 => *array(self.hasher.finalize().as_bytes(), 0),
            _ => Self::from_iter(self.headers[first..].iter().copied()).digest(0),
        }
    }
}

impl FromIterator<Header> for Ends {
    fn from_iter<I: IntoIterator<Item = Header>>(headers: I) -> Self {
        let mut ends = Self::default();
        headers.into_iter().for_each(|end| ends.push(end));
        ends
    }
}

impl Lineage {
    /// That of a version that builds on the streams with these `ends`.
    pub fn after(ends: &Ends, time: i64) -> Self {
        Self { time, entries: 0, parents: ends.count() as u64, digest: ends.digest(0) }
    }

    /// Checks that its parents are the last of the streams with these `ends`.
    pub fn check(&self, ends: &Ends) -> Result<()> {
        match (ends.count() as u64).checked_sub(self.parents) {
            None => Err(no_base()),
            Some(first) if self.parents == 0 || ends.digest(first as usize) == self.digest => {
                Ok(())
            }
            _ => Err(Error::new(
                ErrorKind::MissingBase,
                "a version follows another base than the one that it was made on",
            )),
        }
    }
}

/// A stream's summary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// The bytes of data.
    pub data_len: u64,
    /// The number of maps.
    pub maps: u64,
    /// Where the records after the data start.
    pub tail: u64,
    /// Its place among versions.
    pub lineage: Lineage,
}

impl Summary {
    /// The summary as it is stored.
    pub fn to_bytes(self) -> Vec<u8> {
        let Lineage { time, entries, parents, digest } = self.lineage;
        [
            [self.data_len, self.maps, self.tail, time as u64, entries, parents]
                .map(u64::to_le_bytes)
                .as_flattened(),
            &digest,
        ]
        .concat()
    }

    /// Undoes [`Self::to_bytes`].
    pub fn parse(bytes: &[u8]) -> Self {
        let [data_len, maps, tail, time, entries, parents] =
            std::array::from_fn(|index| load64(bytes, 8 * index));
        Self {
            data_len,
            maps,
            tail,
            lineage: Lineage { time: time as i64, entries, parents, digest: *array(bytes, 48) },
        }
    }

    /// The bytes that the map index takes.
    pub fn guide_len(&self) -> u64 {
        self.maps
            .saturating_mul(SIGNPOST_LEN as u64)
            .saturating_add(self.maps.div_ceil(PAGE_ENTRIES as u64) * HEADER_LEN as u64)
    }
}

/// Where a map lies, in its stream's terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MapIndexEntry {
    /// Where its span starts in the data.
    pub data: u64,
    /// Where its member starts among the unique bytes.
    pub unique: u64,
    /// Where its record starts.
    pub position: u64,
}

impl MapIndexEntry {
    /// The map index entry as it is stored.
    pub fn to_bytes(self) -> [u8; SIGNPOST_LEN] {
        bytemuck::cast([self.data, self.unique, self.position].map(u64::to_le_bytes))
    }

    /// Undoes [`Self::to_bytes`].
    pub fn parse(bytes: &[u8; SIGNPOST_LEN]) -> Self {
        Self { data: load64(bytes, 0), unique: load64(bytes, 8), position: load64(bytes, 16) }
    }
}
