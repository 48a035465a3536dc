//! Finds the records that are left in a damaged file, without its index.
//!
//! A header is known by its magic and its checksum, and says itself where its data belongs. The one
//! trap is a sarz file stored raw inside this one, whose headers are just as valid. They show only
//! where the header or the payload of the chunk around them is damaged, and are known by lying
//! inside that chunk or between two records of another stream.

mod tolerant;

pub use self::tolerant::SECTOR;
pub use self::tolerant::Tolerant;
use super::record::{HEADER_LEN, Header, Kind, MAGIC};
use super::sequential::Records;
use crate::error::{ErrorKind, Result};
use crate::io::{At, ReadAt, read_fully};
use crate::platform::buffer::Buffer;
use crate::util::array;

/// A record with an intact header.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    /// Where it starts in the file.
    pub at: u64,
    /// Its header.
    pub header: Header,
    /// Whether its payload matches its checksum.
    pub intact: bool,
}

impl Found {
    /// Where it ends in the file.
    pub fn end(&self) -> u64 {
        self.at + self.header.record_len()
    }

    /// Where its stream starts in the file, unless bytes are missing or added before it.
    pub fn stream_start(&self) -> u64 {
        self.at.saturating_sub(self.header.position)
    }
}

/// The records of each stream of a file, in order.
pub fn streams(source: &impl ReadAt) -> Result<Vec<Vec<Found>>> {
    let mut streams: Vec<Vec<Found>> = Vec::new();
    for found in records(source)? {
        let follows = |stream: &Vec<Found>| {
            let last = stream[stream.len() - 1].header;
            let same =
                (last.stream_id, last.archive) == (found.header.stream_id, found.header.archive);
            same && last.kind != Kind::End
                && last.position < found.header.position
                && last.raw_offset <= found.header.raw_offset
        };
        // No honest chunk holds more streams than this, and a crafted file must not take long.
        match streams.iter().rev().take(1 << 12).position(follows) {
            Some(nested) => {
                streams.truncate(streams.len() - nested);
                streams.last_mut().expect("the stream was just found").push(found);
            }
            None => {
                // A stream whose first records are lost covers whatever seems to lie in them.
                let start = found.stream_start();
                while streams
                    .last()
                    .is_some_and(|inner| inner[0].at > start && inner[0].header.position == 0)
                {
                    streams.pop();
                }
                if !streams.last().is_some_and(|outer| is_inside_last_chunk(outer, &found)) {
                    streams.push(vec![found]);
                }
            }
        }
    }
    Ok(streams)
}

/// Whether what is left of a file is a directory archive.
pub fn is_archive(source: &impl ReadAt) -> Result<bool> {
    match next_header(source, 0)? {
        Some((0, header)) => Ok(header.archive),
        _ => Ok(streams(source)?.first().is_some_and(|stream| stream[0].header.archive)),
    }
}

/// Whether `found` lies in the damaged payload of a chunk whose blocks are stored raw.
fn is_inside_last_chunk(outer: &[Found], found: &Found) -> bool {
    let last = outer[outer.len() - 1];
    !last.intact && last.header.stored_len >= last.header.raw_len && found.at < last.end()
}

/// All records with an intact header, but for those within an intact payload.
pub fn records(source: &impl ReadAt) -> Result<Vec<Found>> {
    let (size, mut records, mut payload) = (source.size()?, Vec::new(), Buffer::default());
    let (mut from, mut unchecked_from) = (0, 0);
    while let Some((at, header)) = next_header(source, from)? {
        from = at + HEADER_LEN as u64;
        let end = at + header.record_len();
        // Payloads that overlap are not read over and over.
        let mut intact = end <= size
            && (end - from <= 1 << 16 || records.len() < 1 << 10 || at >= unchecked_from);
        if intact && header.kind != Kind::End {
            let payload = payload.reuse(header.stored_len as usize)?;
            read_fully(&mut At(source, from), payload)?;
            intact = header.check_payload(payload).is_ok();
            unchecked_from = unchecked_from.max(at + (end - at) / 16);
        }
        records.push(Found { at, header, intact });
        // A stretch may be missing from a damaged payload, which brings the next record nearer.
        if intact {
            from = end;
        }
    }
    Ok(records)
}

/// The first intact header from `from` on.
fn next_header(source: &impl ReadAt, mut from: u64) -> Result<Option<(u64, Header)>> {
    let mut buffer = vec![0; HEADER_LEN];
    loop {
        let count = read_fully(&mut At(source, from), &mut buffer)?;
        let Some(last) = count.checked_sub(HEADER_LEN) else { return Ok(None) };
        for at in (0..=last).filter(|&at| buffer[at..].starts_with(&MAGIC)) {
            match Header::parse(array(&buffer, at)) {
                Ok(header) => return Ok(Some((from + at as u64, header))),
                Err(error) if error.kind() == ErrorKind::Newer && from + at as u64 == 0 => {
                    return Err(error);
                }
                Err(_) => {}
            }
        }
        from += last as u64 + 1;
        buffer.resize((16 * buffer.len()).min(1 << 20), 0);
    }
}

/// Whether the headers, the index and the end records are all there and agree.
pub fn is_well_formed(source: &impl ReadAt) -> Result<bool> {
    let mut records = Records::new(std::io::BufReader::new(At(source, 0)));
    loop {
        match records.next_header() {
            Ok(Some(Header { kind: Kind::Map, .. })) => {}
            Ok(Some(header)) => records.input().seek_relative(header.stored_len.into())?,
            Ok(None) => return Ok(true),
            Err(error) if error.kind() == ErrorKind::Io => return Err(error),
            Err(_) => return Ok(false),
        }
    }
}
