//! One record, and the rules that it keeps by itself.

use super::input::{Input, check};
use super::{Result, chunk};

pub const MAGIC: [u8; 4] = [0x8A, 0x53, 0x52, 0x5A];

pub const CHUNK: u8 = 1;
pub const ENTRIES: u8 = 2;
pub const CATALOG: u8 = 3;
pub const INDEX: u8 = 4;
pub const END: u8 = 5;
pub const MAP: u8 = 6;
pub const GUIDE: u8 = 7;
pub const SUMMARY: u8 = 8;
pub const REMOVALS: u8 = 9;
pub const STAMPS: u8 = 10;

pub const ARCHIVE: u8 = 1;
pub const MORE: u8 = 2;
pub const LINKED: u8 = 4;
pub const MAPPED: u8 = 8;
pub const VERSIONED: u8 = 16;
pub const DEPENDENT: u8 = 32;

/// The bytes of a span, which starts the payload of a map.
pub const SPAN: usize = 20;

pub struct Record<'a> {
    pub header: &'a [u8],
    pub version: u8,
    pub kind: u8,
    pub codec: u8,
    pub flags: u8,
    pub raw_offset: u64,
    pub position: u64,
    pub stream_id: u64,
    pub raw_len: u64,
    pub place: u64,
    pub payload_check: u32,
    pub payload: &'a [u8],
}

impl<'a> Record<'a> {
    pub fn read(input: &mut Input<'a>) -> Result<Self> {
        let header = input.take(48)?;
        let mut fields = Input(header);
        must!(fields.take(4)? == MAGIC);
        must!(header[44..] == (check(&header[..44]) | (1 << 31)).to_le_bytes());
        let r = Record {
            header,
            version: fields.byte()?,
            kind: fields.byte()?,
            codec: fields.byte()?,
            flags: fields.byte()?,
            raw_offset: fields.number(8)?,
            position: fields.number(8)?,
            stream_id: fields.number(4)?,
            raw_len: fields.number(4)?,
            place: fields.number(4)?,
            payload: input.take(fields.number(4)?)?,
            payload_check: fields.number(4)? as u32,
        };
        must!((1..=3).contains(&r.version));
        must!(r.kind == CHUNK || (r.codec == 0 && !r.has(MORE)));
        must!(r.flags < 64);
        must!(r.has(LINKED) || !r.has(MAPPED));
        must!(r.has(VERSIONED) || !r.has(DEPENDENT));
        must!(r.kind == END || r.payload_check == check(r.payload));
        Ok(r)
    }

    pub fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// The first format that has all that the record uses.
    pub fn format(&self) -> u8 {
        let of_header = 1 + u8::from(self.flags >= LINKED || (MAP..=STAMPS).contains(&self.kind));
        if !(CHUNK..=CATALOG).contains(&self.kind) {
            return of_header;
        }
        of_header.max(chunk::format(self.codec, self.payload, self.raw_len as usize))
    }

    /// Decodes the payload from byte `skip` on, as a chunk that is a member by itself.
    pub fn unpack(&self, skip: usize) -> Result<Vec<u8>> {
        must!((1..=1 << 24).contains(&self.raw_len) && skip <= self.payload.len());
        chunk::decode(chunk::FAST, &self.payload[skip..], self.raw_len as usize, &mut Vec::new())
    }
}
