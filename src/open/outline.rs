//! Listing from a pipe, with no copy of it on disk.
//!
//! A listing cannot be made as the entries pass, since a later version may
//! replace any entry. But it needs none of the data, so the pipe is kept as an *outline*: the file
//! with holes in the place of its data, which opens through its index like any other.

use std::io::{self, BufReader, Read};

use crate::config::Options;
use crate::container::{HEADER_LEN, Header, Kind};
use crate::io::{ReadAt, Spool, read_fully, skip_zeros};

/// A sarz file whose data and parity read as zeros.
#[derive(Default)]
pub struct Outline {
    /// The bytes that are kept, and where each stretch of them lies.
    kept: Vec<u8>,
    stretches: Vec<Stretch>,
    /// The bytes of the file that those stand for.
    len: u64,
    /// All that follows, as it is: from the first damaged header on, or once memory has run short.
    rest: Spool,
}

/// Kept bytes that follow each other in the file.
struct Stretch {
    /// Where they start in the file.
    offset: u64,
    /// Where they lie among those that are kept.
    kept: std::ops::Range<usize>,
}

impl Outline {
    /// Reads `input` to its end. Nothing is checked: damage shows when the outline is opened.
    pub fn read(input: impl Read, options: &Options) -> io::Result<Self> {
        let limit = options.budget().memory / 4;
        let mut input = BufReader::with_capacity(128 << 10, input);
        let mut outline = Self::default();
        while outline.memory() <= limit {
            outline.len += skip_zeros(&mut input)?;
            let mut bytes = [0; HEADER_LEN];
            let count = read_fully(&mut input, &mut bytes)?;
            outline.keep(&bytes[..count])?;
            let header = match Header::parse(&bytes) {
                Ok(header) if count == HEADER_LEN => header,
                _ => break,
            };
            let mut payload = input.by_ref().take(header.stored_len.into());
            // The catalog repeats the entries.
            if matches!(header.kind, Kind::Chunk | Kind::Entries | Kind::Skippable(_)) {
                outline.len += io::copy(&mut payload, &mut io::sink())?;
            } else {
                outline.keep(payload)?;
            }
        }
        io::copy(&mut input, &mut outline.rest)?;
        Ok(outline)
    }

    fn memory(&self) -> u64 {
        (self.kept.len() + size_of_val(&self.stretches[..])) as u64
    }

    fn keep(&mut self, mut bytes: impl Read) -> io::Result<()> {
        let start = self.kept.len();
        let count = bytes.read_to_end(&mut self.kept)?;
        self.stretches.push(Stretch { offset: self.len, kept: start..start + count });
        self.len += count as u64;
        Ok(())
    }
}

impl ReadAt for Outline {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len + self.rest.len())
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.len {
            return self.rest.read_at(buf, offset - self.len);
        }
        let next = self.stretches.partition_point(|stretch| stretch.offset <= offset);
        if let Some(stretch) = self.stretches[..next].last()
            && offset - stretch.offset < stretch.kept.len() as u64
        {
            return self.kept[stretch.kept.clone()].read_at(buf, offset - stretch.offset);
        }
        let hole_end = self.stretches.get(next).map_or(self.len, |stretch| stretch.offset);
        io::repeat(0).take(hole_end - offset).read(buf)
    }
}
