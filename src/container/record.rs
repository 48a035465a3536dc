//! The header that every record starts with.

use crate::codec::Codec;
use crate::codec::payload::{self, checksum};
use crate::error::{Error, Result, require};
use crate::util::{load32, load64};

/// The first bytes of every record.
pub const MAGIC: [u8; 4] = [0x8a, b'S', b'R', b'Z'];
/// The bytes of a header.
pub const HEADER_LEN: usize = 48;
/// The most bytes in a member.
pub const MAX_MEMBER: usize = 256 << 20;
/// The most bytes in a batch of directory entries, or in a skippable record.
pub const MAX_BATCH: usize = 16 << 20;
/// Offsets in a file, raw or stored, stay below this.
pub const MAX_OFFSET: u64 = 1 << 62;

/// The bytes of an entry of the index.
pub const ENTRY_LEN: usize = 32;
/// The entries in a full page.
pub const PAGE_ENTRIES: usize = 128;
/// The payload of a full page.
pub const PAGE_LEN: usize = ENTRY_LEN * PAGE_ENTRIES;

/// The bytes of a map's [`super::map::Span`], which its coded references follow.
pub const SPAN_LEN: usize = 20;
/// The bytes of an entry of the map index.
pub const SIGNPOST_LEN: usize = 24;
/// The payload of a summary.
pub const SUMMARY_LEN: usize = 64;

/// The id of a stream that holds only parity.
pub const PARITY_ID: u32 = u32::from_le_bytes(*b"PRTY");

/// The flags of format 2. All but [`MAPPED`] hold for a whole stream.
pub mod marks {
    /// Maps may follow, so a reader that cannot seek must keep what it decodes.
    pub const LINKED: u8 = 4;
    /// This record is the stream's first map, or follows it.
    pub const MAPPED: u8 = 8;
    /// The stream is a version, so later ones may replace what it holds.
    pub const VERSIONED: u8 = 16;
    /// The stream builds on those before it.
    pub const DEPENDENT: u8 = 32;
    pub(super) const ALL: u8 = LINKED | MAPPED | VERSIONED | DEPENDENT;
}

const ARCHIVE: u8 = 1;
const CONTINUED: u8 = 2;

/// What a record holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// Data.
    Chunk,
    /// A batch of directory entries, ahead of their data.
    Entries,
    /// The same batch again, after all data.
    Catalog,
    /// A page of the index.
    Index,
    /// The end of a stream.
    End,
    /// How unique bytes and references make up a stretch of the data.
    Map,
    /// A page of the list of maps.
    MapIndex,
    /// What the end record has no room for.
    Summary,
    /// Paths that a version no longer has.
    Removals,
    /// What tells the next version which files are unchanged.
    Stamps,
    /// Something that readers pass over, with its number.
    Skippable(u8),
}

/// The kinds from number 1 on. Format 1 has the first five.
const KINDS: [Kind; 10] = [
    Kind::Chunk,
    Kind::Entries,
    Kind::Catalog,
    Kind::Index,
    Kind::End,
    Kind::Map,
    Kind::MapIndex,
    Kind::Summary,
    Kind::Removals,
    Kind::Stamps,
];

/// A record's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The format that a reader of this record must know: 1 or 2.
    pub version: u8,
    /// Any of the [`marks`].
    pub marks: u8,
    /// What the record holds.
    pub kind: Kind,
    /// How a chunk or batch is coded.
    pub codec: Codec,
    /// Whether the stream is a directory archive.
    pub archive: bool,
    /// Whether another chunk of the same member follows.
    pub continued: bool,
    /// The same in all records of a stream.
    pub stream_id: u32,
    /// The unique bytes of the stream before this record.
    pub raw_offset: u64,
    /// Where this record starts in its stream.
    pub position: u64,
    /// The decoded size of a chunk or batch; for the end, the low half of the number of chunks.
    pub raw_len: u32,
    /// For a chunk, where it starts in its member; for a batch or page, its number; for the end,
    /// the high half of the number of chunks.
    pub place: u32,
    /// The bytes of payload.
    pub stored_len: u32,
    /// The payload's checksum; for the end, a checksum of all earlier headers.
    pub payload_check: u32,
}

/// The top bit is set, so that a stream never ends in a zero byte and padding can be told from it.
fn header_check(bytes: &[u8; HEADER_LEN]) -> u32 {
    checksum(&bytes[..HEADER_LEN - 4]) | 1 << 31
}

impl Header {
    /// The header of a record with this payload, not yet placed in a stream.
    pub fn new(kind: Kind, payload: &[u8]) -> Self {
        Self {
            version: 1,
            marks: 0,
            kind,
            codec: Codec::Fast,
            archive: false,
            continued: false,
            stream_id: 0,
            raw_offset: 0,
            position: 0,
            raw_len: 0,
            place: 0,
            stored_len: payload.len() as u32,
            payload_check: checksum(payload),
        }
    }

    /// Whether it has any of these [`marks`].
    pub fn has(&self, marks: u8) -> bool {
        self.marks & marks != 0
    }

    /// Whether its stream has a summary, as far as this record can tell. The end can.
    pub fn has_summary(&self) -> bool {
        self.has(marks::MAPPED | marks::VERSIONED)
    }

    /// The bytes of header and payload.
    pub fn record_len(&self) -> u64 {
        HEADER_LEN as u64 + u64::from(self.stored_len)
    }

    /// The number of chunks that an end record announces.
    pub fn chunk_count(&self) -> u64 {
        u64::from(self.place) << 32 | u64::from(self.raw_len)
    }

    /// The header's own checksum.
    pub fn check(&self) -> u32 {
        load32(&self.to_bytes(), HEADER_LEN - 4)
    }

    /// Checks that `payload` is this record's.
    pub fn check_payload(&self, payload: &[u8]) -> Result<()> {
        require(checksum(payload) == self.payload_check, "a record does not match its checksum")
    }

    /// The blocks of this chunk, from its `payload`, which is checked.
    pub fn blocks(&self, payload: &[u8]) -> Result<Vec<payload::Block>> {
        self.check_payload(payload)?;
        let raw = self.place as usize..self.place as usize + self.raw_len as usize;
        let blocks = payload::read_table(payload, self.codec, raw)?;
        let format = payload::format(payload, self.codec, &blocks);
        require(self.version >= format, "a chunk uses what its version lacks").map(|()| blocks)
    }

    /// The header as it is stored.
    pub fn to_bytes(self) -> [u8; HEADER_LEN] {
        let kind = match self.kind {
            Kind::Skippable(number) => number,
            kind => KINDS.iter().take_while(|known| **known != kind).count() as u8 + 1,
        };
        let flags = (u8::from(self.archive) * ARCHIVE)
            | (u8::from(self.continued) * CONTINUED)
            | self.marks;
        let mut bytes = [0; HEADER_LEN];
        bytes[..4].copy_from_slice(&MAGIC);
        bytes[4..8].copy_from_slice(&[self.version, kind, self.codec as u8, flags]);
        bytes[8..16].copy_from_slice(&self.raw_offset.to_le_bytes());
        bytes[16..24].copy_from_slice(&self.position.to_le_bytes());
        let words = [self.stream_id, self.raw_len, self.place, self.stored_len, self.payload_check];
        bytes[24..44].copy_from_slice(words.map(u32::to_le_bytes).as_flattened());
        let check = header_check(&bytes);
        bytes[44..].copy_from_slice(&check.to_le_bytes());
        bytes
    }

    /// Reads a header, and checks all that can be checked without its neighbours.
    pub fn parse(bytes: &[u8; HEADER_LEN]) -> Result<Self> {
        require(bytes[..4] == MAGIC, "no record starts where one should")?;
        let intact = cfg!(fuzzing) || load32(bytes, 44) == header_check(bytes);
        require(intact, "a header does not match its checksum")?;
        let [version, kind, codec, flags] = [4, 5, 6, 7].map(|at| bytes[at]);
        let (kinds, marks) = match version {
            1 => (&KINDS[..5], 0),
            2 | 3 => (&KINDS[..], flags & marks::ALL),
            _ => return Err(Error::newer(format_args!("format version {version}"))),
        };
        if flags & !(ARCHIVE | CONTINUED) != marks {
            return Err(Error::newer(format_args!("a flag in {flags:#04x}")));
        }
        let known = if kind >= 128 {
            Some(Kind::Skippable(kind))
        } else {
            kinds.get(usize::from(kind).wrapping_sub(1)).copied()
        };
        let kind = known.ok_or_else(|| Error::newer(format_args!("record type {kind}")))?;
        let codec = *Codec::ALL
            .get(usize::from(codec))
            .ok_or_else(|| Error::newer(format_args!("codec {codec}")))?;
        let [stream_id, raw_len, place, stored_len, payload_check] =
            [24, 28, 32, 36, 40].map(|at| load32(bytes, at));
        let header = Self {
            version,
            marks,
            kind,
            codec,
            archive: flags & ARCHIVE != 0,
            continued: flags & CONTINUED != 0,
            stream_id,
            raw_offset: load64(bytes, 8),
            position: load64(bytes, 16),
            raw_len,
            place,
            stored_len,
            payload_check,
        };
        require(header.is_within_limits(), "a header claims impossible sizes")?;
        Ok(header)
    }

    fn is_within_limits(&self) -> bool {
        let [raw, place, stored] = [self.raw_len, self.place, self.stored_len].map(|n| n as usize);
        let coded = stored.saturating_sub(if self.kind == Kind::Map { SPAN_LEN } else { 0 });
        let holds_data =
            raw > 0 && (payload::table_len(raw) + 1..=payload::max_len(raw)).contains(&coded);
        let implies = |mark: u8, other: u8| !self.has(mark) || self.has(other);
        let is_page = (1..=PAGE_LEN).contains(&stored) && stored.is_multiple_of(ENTRY_LEN);
        let plain = self.codec == Codec::Fast && !self.continued;
        self.raw_offset.max(self.position) < MAX_OFFSET
            && implies(marks::MAPPED, marks::LINKED)
            && implies(marks::DEPENDENT, marks::VERSIONED)
            && match self.kind {
                Kind::Chunk => {
                    holds_data && raw + place <= MAX_MEMBER && place as u64 <= self.raw_offset
                }
                Kind::Entries | Kind::Catalog => {
                    plain && self.archive && holds_data && raw <= MAX_BATCH
                }
                Kind::Index => plain && raw == 0 && is_page,
                Kind::End => {
                    plain && stored == 0 && self.chunk_count() <= self.position / HEADER_LEN as u64
                }
                Kind::Map => plain && self.has(marks::MAPPED) && holds_data && raw <= MAX_BATCH,
                Kind::MapIndex => {
                    plain
                        && raw == 0
                        && (1..=PAGE_ENTRIES * SIGNPOST_LEN).contains(&stored)
                        && stored.is_multiple_of(SIGNPOST_LEN)
                }
                Kind::Summary => plain && raw == 0 && stored == SUMMARY_LEN && self.has_summary(),
                Kind::Removals | Kind::Stamps => {
                    plain
                        && self.archive
                        && self.has(marks::VERSIONED)
                        && holds_data
                        && raw <= MAX_BATCH
                }
                Kind::Skippable(_) => plain && stored <= MAX_BATCH,
            }
    }
}

/// The first bytes of a file that are enough to tell its format.
pub const HEAD_LEN: usize = 512;

/// Whether a sarz file may start with `head`.
pub fn may_start_with(head: &[u8]) -> bool {
    !head.is_empty() && head.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic)
}

impl Header {
    /// The header that `bytes` start with, if they start with a sound one.
    pub fn at_start_of(bytes: &[u8]) -> Option<Self> {
        Self::parse(bytes.first_chunk()?).ok()
    }

    /// The same for the one that they end with.
    pub fn at_end_of(bytes: &[u8]) -> Option<Self> {
        Self::parse(bytes.last_chunk()?).ok()
    }
}
