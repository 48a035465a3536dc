//! What sources yield.

use super::context::DecodeContext;
use super::engine::member::Member;
use crate::codec::decode::ChunkDecoder;
use crate::container::{Bases, Extent, Header, SPAN_LEN, Span, Stream, map};
use crate::error::{Error, ErrorKind, Result};

/// A decoded batch of directory entries.
pub struct EntryBatch {
    /// The entries, as the format has them.
    pub bytes: Vec<u8>,
    /// Where the data of their stream starts.
    pub raw_base: u64,
    /// The batch's number in its stream.
    pub number: u32,
    /// Which paths are not replaced by a later version, if any are.
    pub shown: Option<Shown>,
}

/// A test of a path.
pub type Shown = std::sync::Arc<dyn Fn(&[u8]) -> bool + Send + Sync + std::panic::RefUnwindSafe>;

impl EntryBatch {
    /// Decodes the checked payload of an entries or catalog record.
    pub fn decode(
        header: &Header,
        payload: &[u8],
        raw_base: u64,
        context: &DecodeContext,
    ) -> Result<Self> {
        let mut decoder: ChunkDecoder = context.decoders.take().unwrap_or_default();
        let bytes = decoder.decode_alone(header.codec, payload, header.raw_len as usize)?;
        context.decoders.put(decoder);
        Ok(Self { bytes, raw_base, number: header.place, shown: None })
    }
}

/// The span and the extents of a map, from its checked payload.
pub fn decode_map(
    header: &Header,
    payload: &[u8],
    bases: Bases,
    context: &DecodeContext,
) -> Result<(Span, Vec<Extent>)> {
    let (span, references) = (
        Span::parse(payload)?,
        EntryBatch::decode(header, &payload[SPAN_LEN..], 0, context)?.bytes,
    );
    Ok((span, map::extents(span, header.raw_offset, &references, bases)?))
}

/// What a source yields.
pub enum Item {
    /// Entries, which come before their data.
    Entries(EntryBatch),
    /// A member whose unique bytes are data.
    Member(Member),
    /// A member whose unique bytes are kept for extents. Its offsets are those of unique bytes.
    Source(Member),
    /// Data, of unique bytes that came before.
    Extents(Vec<Extent>),
    /// Pages of unique bytes that nothing will refer to again.
    Release(Vec<u64>),
    /// The input has no more at hand. All before this is delivered before more is asked of it.
    Pause,
}

impl Item {
    /// About the memory that it holds.
    pub fn memory(&self) -> u64 {
        match self {
            Self::Entries(batch) => batch.bytes.len() as u64,
            Self::Member(member) | Self::Source(member) => member.memory(),
            Self::Extents(extents) => size_of_val(&extents[..]) as u64,
            Self::Release(pages) => size_of_val(&pages[..]) as u64,
            Self::Pause => 0,
        }
    }
}

/// What a reader can make use of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expect {
    /// A compressed file.
    Plain,
    /// A directory archive.
    Archive,
    /// The data of either.
    Either,
}

impl Expect {
    /// Checks that all `streams` are of the expected sort.
    pub fn check_all(self, streams: &[Stream]) -> Result<()> {
        streams.iter().try_for_each(|stream| self.check(stream.end.archive))
    }

    /// Checks that a stream is of the expected sort.
    pub fn check(self, archive: bool) -> Result<()> {
        let problem = match (self, archive) {
            (Self::Plain, true) => "holds a directory archive, where plain data was expected",
            (Self::Archive, false) => "holds plain data, where a directory archive was expected",
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::Foreign, problem))
    }
}

/// The error for a chunk number that is not below `count`.
pub fn no_such_chunk(number: u64, count: u64) -> Error {
    let valid = match count {
        0 => "the file has no chunks".to_owned(),
        1 => "the file has 1 chunk, number 0".to_owned(),
        _ => format!("the file has {count} chunks, numbered 0 to {}", count - 1),
    };
    Error::new(ErrorKind::NotFound, format_args!("there is no chunk {number}: {valid}"))
}
