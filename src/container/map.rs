//! Maps: how unique bytes, references and zeros make up the data.
//!
//! The chunks of a stream hold its *unique* bytes. Without maps those are the data. A map stands before
//! a member, and splices in between that member's bytes stretches of any earlier unique bytes. As a
//! reference never points at another, no read follows a chain.

use std::ops::Range;

use super::record::{MAX_MEMBER, MAX_OFFSET, SPAN_LEN};
use crate::error::{Result, require};
use crate::util::{Fields, load32, load64, put_counted, put_varint, unzigzag, zigzag};

/// The most references in a map.
pub const MAX_REFERENCES: usize = 1 << 18;

/// What a map covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    /// Where it starts in its stream's data.
    pub start: u64,
    /// Its bytes of data.
    pub len: u64,
    /// How many of them are the unique bytes of the member that follows.
    pub unique: u32,
}

impl Span {
    /// The span at the start of a map's payload.
    pub fn parse(payload: &[u8]) -> Result<Self> {
        let span = Self {
            start: load64(payload, 0),
            len: load64(payload, 8),
            unique: load32(payload, 16),
        };
        let sound = span.start.saturating_add(span.len) < MAX_OFFSET
            && span.len >= u64::from(span.unique).max(1);
        require(sound && span.unique as usize <= MAX_MEMBER, "a map claims impossible sizes")
            .map(|()| span)
    }

    /// The span as it is stored.
    pub fn to_bytes(self) -> [u8; SPAN_LEN] {
        *crate::util::array(
            &[&self.start.to_le_bytes()[..], &self.len.to_le_bytes(), &self.unique.to_le_bytes()]
                .concat(),
            0,
        )
    }

    /// Where it ends in its stream's data.
    pub fn end(self) -> u64 {
        self.start + self.len
    }
}

/// A stretch of the data, and where its bytes come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// Where it starts in the data.
    pub at: u64,
    /// Its length, which is not zero.
    pub len: u64,
    /// Where its bytes start among the unique bytes; `None` for zeros.
    pub from: Option<u64>,
}

impl Extent {
    /// Where it ends in the data.
    pub fn end(self) -> u64 {
        self.at + self.len
    }

    /// The unique bytes that it takes.
    pub fn source(self) -> Option<Range<u64>> {
        self.from.map(|from| from..from + self.len)
    }

    /// The part of it that lies in `range` of the data.
    pub fn clip(self, range: &Range<u64>) -> Option<Self> {
        let (at, end) = (self.at.max(range.start), self.end().min(range.end));
        (at < end).then(|| Self {
            at,
            len: end - at,
            from: self.from.map(|from| from + (at - self.at)),
        })
    }
}

/// Where a stream lies in its file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bases {
    /// Where its data starts.
    pub data: u64,
    /// Where its unique bytes start.
    pub unique: u64,
    /// The first own byte that it may refer to.
    pub floor: u64,
}

/// Gathers the references of one map.
#[derive(Default)]
pub struct MapWriter {
    /// What it covers so far.
    pub span: Span,
    /// Unique bytes before it, length and source of each reference. Sources count from the stream's start.
    references: Vec<(u32, u64, Option<i64>)>,
    run: u32,
}

impl MapWriter {
    /// A map that starts at `start` of the data.
    pub fn at(start: u64) -> Self {
        Self { span: Span { start, ..Span::default() }, ..Self::default() }
    }

    /// The number of references.
    pub fn count(&self) -> usize {
        self.references.len()
    }

    /// Adds unique bytes.
    pub fn unique(&mut self, len: u32) {
        (self.run, self.span.unique, self.span.len) =
            (self.run + len, self.span.unique + len, self.span.len + u64::from(len));
    }

    /// Adds a reference, or zeros.
    pub fn refer(&mut self, len: u64, from: Option<i64>) {
        self.span.len += len;
        match self.references.last_mut() {
            Some((_, last, source))
                if self.run == 0 && source.map(|source| source + *last as i64) == from =>
            {
                *last += len
            }
            _ => self.references.push((std::mem::take(&mut self.run), len, from)),
        }
    }

    /// The references as the format has them.
    pub fn to_bytes(&self) -> Vec<u8> {
        let ([mut runs, mut lens, mut sources, mut out], mut expected) =
            ([const { Vec::new() }; 4], 0);
        for &(run, len, from) in &self.references {
            expected += i64::from(run);
            put_varint(&mut runs, run.into());
            put_varint(&mut lens, len - 1);
            put_varint(
                &mut sources,
                from.map_or(0, |from| 1 + zigzag(from - std::mem::replace(&mut expected, from))),
            );
            expected += len as i64;
        }
        put_varint(&mut out, self.count() as u64);
        [runs, lens, sources].iter().for_each(|column| put_counted(&mut out, column));
        out
    }
}

/// All the extents of a map, in the whole file's terms. Its member starts at `unique` of its stream.
pub fn extents(span: Span, unique: u64, references: &[u8], bases: Bases) -> Result<Vec<Extent>> {
    const IMPOSSIBLE: &str = "a reference is impossible";
    let mut input = Fields(references);
    let count = input.bounded(MAX_REFERENCES)?;
    let [mut runs, mut lens, mut sources] =
        [input.counted()?, input.counted()?, input.counted()?].map(Fields);
    let (mut at, mut unique, mut expected) =
        (bases.data + span.start, bases.unique + unique, bases.unique);
    let (end, own_end, mut all) = (at + span.len, unique + u64::from(span.unique), Vec::new());
    for index in 0..=count {
        let run = if index < count { runs.varint()? } else { own_end - unique };
        require(run <= (own_end - unique).min(end - at), IMPOSSIBLE)?;
        all.extend((run > 0).then_some(Extent { at, len: run, from: Some(unique) }));
        (at, unique, expected) = (at + run, unique + run, expected + run);
        if index == count {
            break;
        }
        let len = lens.varint()?.saturating_add(1);
        let from = sources
            .varint()?
            .checked_sub(1)
            .map(|step| expected.wrapping_add_signed(unzigzag(step)));
        require(
            len <= end - at
                && from
                    .is_none_or(|from| from >= bases.floor && from.saturating_add(len) <= unique),
            IMPOSSIBLE,
        )?;
        all.push(Extent { at, len, from });
        (at, expected) = (at + len, from.unwrap_or(expected) + len);
    }
    require(
        at == end && [input, runs, lens, sources].iter().all(|column| column.0.is_empty()),
        "a map has the wrong size",
    )
    .map(|()| all)
}
