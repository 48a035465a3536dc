//! Reading an xz file by the indexes at the ends of its streams.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::stream::{self, HEADER_LEN, Record};
use crate::format::index::{Indexing, Unit, bytes_before, slice};
use crate::io::source::Shared;
use crate::util::{Fields, load32};

/// A unit is a block without its padding, and its flags are the id of its check.
pub static INDEXING: Indexing = Indexing { units, excerpt };

fn malformed() -> io::Error {
    io::Error::other("its index is malformed, or it is cut short")
}

fn units(source: &Shared) -> io::Result<Option<Vec<Unit>>> {
    let mut units = Vec::new();
    let mut end = source.size()?;
    while end > 0 {
        if bytes_before(source, end)? == [0; 4] {
            end -= 4;
            continue;
        }
        let footer = bytes_before::<HEADER_LEN>(source, end)?;
        let (check, len) = (footer[9], 4 * u64::from(load32(&footer, 4)) + 4 + HEADER_LEN as u64);
        let start =
            end.checked_sub(len).filter(|_| footer.ends_with(b"YZ")).ok_or_else(malformed)?;
        let mut trailer = Vec::new();
        slice(source, start..end).read_to_end(&mut trailer)?;
        let records =
            records_in(&trailer).filter(|records| stream::trailer(records, check) == trailer);
        end = start;
        for Record { unpadded, raw } in records.ok_or_else(malformed)?.into_iter().rev() {
            end = unpadded
                .checked_next_multiple_of(4)
                .and_then(|len| end.checked_sub(len))
                .ok_or_else(malformed)?;
            units.push(Unit { data: 0..raw, stored: end..end + unpadded, flags: check });
        }
        if bytes_before::<HEADER_LEN>(source, end)?[..] != stream::header(check) {
            return Err(malformed());
        }
        end -= HEADER_LEN as u64;
    }
    units.reverse();
    let mut reached = 0u64;
    for Unit { data, .. } in &mut units {
        *data = reached
            ..reached.checked_add(data.end).filter(|end| end >> 62 == 0).ok_or_else(malformed)?;
        reached = data.end;
    }
    Ok(Some(units))
}

fn records_in(index: &[u8]) -> Option<Vec<Record>> {
    let mut fields = Fields(index.get(1..)?);
    let count = fields.varint().ok()?;
    (0..count)
        .map(|_| Some(Record { unpadded: fields.varint().ok()?, raw: fields.varint().ok()? }))
        .collect()
}

/// The blocks, with a header and an index for those of each stream.
fn excerpt(source: &Shared, units: &[Unit]) -> Box<dyn Read + Send> {
    let record = |Unit { data, stored, .. }: &Unit| Record {
        unpadded: stored.end - stored.start,
        raw: data.end - data.start,
    };
    let end = |unit: &Unit| unit.stored.start + record(unit).unpadded.next_multiple_of(4);
    let streams = units.chunk_by(|unit, next| end(unit) == next.stored.start).map(|blocks| {
        let (check, records) = (blocks[0].flags, blocks.iter().map(record).collect::<Vec<_>>());
        io::Cursor::new(stream::header(check))
            .chain(slice(source, blocks[0].stored.start..end(&blocks[blocks.len() - 1])))
            .chain(io::Cursor::new(stream::trailer(&records, check)))
    });
    Box::new(InTurn(streams.collect()))
}

/// Readers end to end.
struct InTurn<R>(VecDeque<R>);

impl<R: Read> Read for InTurn<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        while let Some(reader) = self.0.front_mut() {
            match reader.read(buf)? {
                0 if !buf.is_empty() => drop(self.0.pop_front()),
                count => return Ok(count),
            }
        }
        Ok(0)
    }
}
