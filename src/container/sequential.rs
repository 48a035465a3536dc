//! Reads records in order, from a pipe or a file, and checks that they make whole streams.

use std::io::{self, BufRead, Read};

use super::map::Bases;
use super::record::{HEAD_LEN, HEADER_LEN, Header, Kind, MAGIC, MAX_OFFSET, may_start_with};
use super::summary::{Ends, Summary, no_base};
use super::validator::StreamValidator;
use crate::error::{Error, ErrorKind, Result, require};
use crate::io::read_fully;
use crate::platform::buffer::Buffer;

/// The reader.
pub struct Records<R> {
    input: R,
    validator: StreamValidator,
    position: u64,
    /// Where the current stream lies.
    bases: Bases,
    /// The end records so far.
    ends: Ends,
    /// The payload of the latest record that is neither a chunk nor a batch.
    pub small: Buffer<u8>,
    /// Whether the last record was an end.
    complete: bool,
    /// Whether a version is read without the streams that it builds on.
    pub is_alone: bool,
    /// Whether the first record of a stream is returned, whatever its kind.
    pub shows_first: bool,
}

impl<R: BufRead> Records<R> {
    /// A reader at the start of a file.
    pub fn new(input: R) -> Self {
        Self {
            input,
            validator: StreamValidator::default(),
            position: 0,
            bases: Bases::default(),
            ends: Ends::default(),
            small: Buffer::default(),
            complete: false,
            is_alone: false,
            shows_first: false,
        }
    }

    /// The bytes read so far.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Where the current stream lies or, after an end, the next one.
    pub fn bases(&self) -> Bases {
        self.bases
    }

    /// The input, at the payload of the header last returned. The caller consumes that payload,
    /// here or with [`Self::read_payload`], and checks it.
    pub fn input(&mut self) -> &mut R {
        &mut self.input
    }

    /// The end record that would complete the stream, if one can.
    pub fn fitting_end(&self) -> Option<Header> {
        Some(self.validator.place(Header::new(Kind::End, &[])))
            .filter(|end| !self.complete && self.validator.check_next(end).is_ok())
    }

    /// The input, to look at.
    pub fn get_ref(&self) -> &R {
        &self.input
    }

    /// Gives the input back.
    pub fn into_inner(self) -> R {
        self.input
    }

    /// Reads the payload of `header`, the one last returned, into `out`.
    pub fn read_payload<'a>(
        &mut self,
        header: &Header,
        out: &'a mut Buffer<u8>,
    ) -> Result<&'a [u8]> {
        let len = header.stored_len as usize;
        match out.reuse(len) {
            Ok(out) => {
                // The last byte is asked for by itself, so that a buffered input fetches what else
                // has come. `Sequential` tells from that whether the writer has paused.
                let (most, last) = out.split_at_mut(len.saturating_sub(1));
                let count = read_fully(&mut self.input, most)? + read_fully(&mut self.input, last)?;
                if count < len { Err(cut_short()) } else { Ok(out) }
            }
            // Memory is not to blame if the payload is not even there.
            Err(error) => {
                let there = io::copy(&mut self.input.by_ref().take(len as u64), &mut io::sink())?;
                Err(if there < len as u64 { cut_short() } else { error })
            }
        }
    }

    /// The next chunk, batch, map or end record, or `None` after the last stream. A map comes
    /// with its payload checked, in [`Self::small`].
    pub fn next_header(&mut self) -> Result<Option<Header>> {
        loop {
            if self.complete && !self.skip_padding()? {
                return Ok(None);
            }
            let at = self.position;
            match self.read_record().map_err(|error| locate(error, at))? {
                header if self.shows_first && header.position == 0 => return Ok(Some(header)),
                Header {
                    kind:
                        Kind::Index
                        | Kind::MapIndex
                        | Kind::Summary
                        | Kind::Removals
                        | Kind::Stamps
                        | Kind::Skippable(_),
                    ..
                } => {}
                header => return Ok(Some(header)),
            }
        }
    }

    /// Passes over zeros, and returns whether anything follows them.
    fn skip_padding(&mut self) -> Result<bool> {
        loop {
            let buffered = match self.input.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                other => other?,
            };
            let (len, zeros) =
                (buffered.len(), buffered.iter().take_while(|&&byte| byte == 0).count());
            self.input.consume(zeros);
            self.position += zeros as u64;
            if len == 0 || zeros < len {
                return Ok(len > 0);
            }
        }
    }

    fn read_record(&mut self) -> Result<Header> {
        let mut bytes = [0; HEADER_LEN];
        let count = read_fully(&mut self.input, &mut bytes)?;
        if self.position == 0 && !self.is_alone && !may_start_with(&bytes[..count]) {
            let mut head = bytes[..count].to_vec();
            self.input.by_ref().take((HEAD_LEN - count) as u64).read_to_end(&mut head)?;
            return Err(Error::foreign(&head));
        }
        require(!self.complete || bytes[0] == MAGIC[0], "other bytes follow the end of the data")?;
        if count < HEADER_LEN {
            return Err(cut_short());
        }
        let header = Header::parse(&bytes)?;
        self.validator.check_next(&header)?;
        if header.has(super::record::marks::DEPENDENT) && self.position == 0 && !self.is_alone {
            return Err(no_base());
        }
        let mut small = std::mem::take(&mut self.small);
        if header.kind.is_small() {
            header.check_payload(self.read_payload(&header, &mut small)?)?;
        }
        self.validator.enter(&header, &small)?;
        if header.kind == Kind::Summary && !self.is_alone {
            Summary::parse(&small).lineage.check(&self.ends)?;
        }
        self.small = small;
        self.position += header.record_len();
        self.complete = header.kind == Kind::End;
        if self.complete {
            self.ends.push(header);
            let (data, unique) = (
                self.bases.data + std::mem::take(&mut self.validator).data_len(),
                self.bases.unique + header.raw_offset,
            );
            self.bases = Bases { data, unique, floor: unique };
            require(data < MAX_OFFSET, "a header claims impossible sizes")?;
        }
        Ok(header)
    }
}

/// The error for input that ends too early.
pub fn cut_short() -> Error {
    Error::damaged("the file is cut short")
}

/// Adds the place in the file to an error about damage.
pub fn locate(error: Error, position: u64) -> Error {
    match error.kind() {
        ErrorKind::Damaged => error.in_record_at(position),
        _ => error,
    }
}

impl Kind {
    /// Whether [`Records`] reads the payload along with the header.
    pub fn is_small(self) -> bool {
        !matches!(self, Self::Chunk | Self::Entries | Self::Catalog | Self::End)
    }
}
