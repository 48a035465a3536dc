//! The records of one stream: their headers, their order, the catalog and the index.

use super::archive::{self, Batch};
use super::input::{Input, check};
use super::{Decoded, Result, chunk};

pub const MAGIC: [u8; 4] = [0x8A, 0x53, 0x52, 0x5A];
pub const CHUNK: u8 = 1;
pub const ENTRIES: u8 = 2;
pub const CATALOG: u8 = 3;
pub const INDEX: u8 = 4;
pub const END: u8 = 5;
pub const PAGE: usize = 128 * 32;

struct Record<'a> {
    header: &'a [u8],
    kind: u8,
    codec: u8,
    archive: bool,
    more: bool,
    raw_offset: u64,
    position: u64,
    stream_id: u64,
    raw_len: u64,
    place: u64,
    payload_check: u32,
    payload: &'a [u8],
}

fn record<'a>(input: &mut Input<'a>) -> Result<Record<'a>> {
    let header = input.take(48)?;
    let mut fields = Input(header);
    must!(fields.take(4)? == MAGIC);
    must!(header[44..] == (check(&header[..44]) | (1 << 31)).to_le_bytes());
    let (version, kind) = (fields.byte()?, fields.byte()?);
    let (codec, flags) = (fields.byte()?, fields.byte()?);
    must!(version == 1);
    must!(kind == CHUNK || codec == 0);
    must!(flags < if kind == CHUNK { 4 } else { 2 });
    let record = Record {
        header,
        kind,
        codec,
        archive: flags & 1 != 0,
        more: flags & 2 != 0,
        raw_offset: fields.number(8)?,
        position: fields.number(8)?,
        stream_id: fields.number(4)?,
        raw_len: fields.number(4)?,
        place: fields.number(4)?,
        payload: input.take(fields.number(4)?)?,
        payload_check: fields.number(4)? as u32,
    };
    must!(kind == END || record.payload_check == check(record.payload));
    Ok(record)
}

/// The index entry of the chunk with this header.
pub fn index_entry(header: &[u8]) -> Vec<u8> {
    [&header[8..24], &header[28..40], &header[44..48]].concat()
}

pub fn read(input: &mut Input) -> Result<Decoded> {
    let first = record(&mut Input(input.0))?;
    let (mut data, mut member, mut headers) = (Vec::new(), Vec::new(), Vec::new());
    let (mut index, mut batches, mut originals) = (Vec::new(), Vec::new(), Vec::new());
    let (mut position, mut copies, mut pages) = (0, 0, 0);
    loop {
        let r = record(input)?;
        must!(r.stream_id == first.stream_id && r.archive == first.archive);
        must!(r.raw_offset == data.len() as u64 && r.position == position);
        must!(member.is_empty() || r.kind == CHUNK || r.kind >= 128);
        let chunks = index.len() as u64 / 32;
        match r.kind {
            CHUNK => {
                must!(copies == 0 && pages == 0);
                must!(r.raw_len >= 1 && r.place + r.raw_len <= 1 << 28);
                must!(r.place == member.len() as u64);
                data.extend(chunk::decode(r.codec, r.payload, r.raw_len as usize, &mut member)?);
                index.extend(index_entry(r.header));
                if !r.more {
                    member.clear();
                }
            }
            ENTRIES => {
                must!(r.archive && copies == 0 && pages == 0);
                must!((1..=1 << 24).contains(&r.raw_len) && r.place == batches.len() as u64);
                let bytes = chunk::decode(0, r.payload, r.raw_len as usize, &mut Vec::new())?;
                batches.push(Batch { bytes, raw_offset: r.raw_offset });
                originals.push((r.raw_len, r.payload));
            }
            CATALOG => {
                must!(pages == 0 && r.place == copies as u64);
                must!(originals.get(copies) == Some(&(r.raw_len, r.payload)));
                copies += 1;
            }
            INDEX => {
                must!(chunks >= 2 && r.raw_len == 0 && r.place == pages as u64);
                must!(index.chunks(PAGE).nth(pages) == Some(r.payload));
                pages += 1;
            }
            END => {
                must!(r.payload.is_empty() && r.payload_check == crc32fast::hash(&headers));
                must!((r.place << 32) + r.raw_len == chunks);
                must!(copies == originals.len());
                must!(chunks < 2 || pages == index.len().div_ceil(PAGE));
                let entries = archive::entries(&batches, &data)?;
                return Ok(Decoded { data, entries });
            }
            128.. => must!(pages == 0 && r.payload.len() <= 1 << 24),
            kind => return Err(format!("unknown record type {kind}")),
        }
        headers.extend(r.header);
        position += 48 + r.payload.len() as u64;
    }
}
