//! What all decoders of standard formats share: progress, the output limit, and their errors.

use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Read};

use crate::config::Options;
use crate::error::Error;
use crate::io::{OutputLimit, read_buffered};
use crate::runtime::Progress;

/// The data of a compressed stream. An error that is not this crate's own means damage.
pub trait Decode: BufRead + Send {
    /// Whether the data has ended, and other bytes follow it.
    fn has_trailing_bytes(&self) -> bool;
}

/// Makes the decoder of a format.
pub type MakeDecoder = fn(Stored, &Options) -> Box<dyn Decode>;

/// The compressed bytes.
pub type Stored = BufReader<Counted>;

/// An input whose bytes count as progress.
pub struct Counted {
    input: Box<dyn Read + Send>,
    progress: Progress,
}

impl Read for Counted {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        // Wrapped, so that a failure to read is not taken for damage.
        let count = self.input.read(buf).map_err(Error::from)?;
        self.progress.0.stored.add(count as u64);
        Ok(count)
    }
}

/// The error for damage in the format of this `name`, which salvage cannot help with.
pub fn damaged(name: &str, what: impl Display) -> Error {
    Error::damaged(format_args!("{name} data: {what}")).remedied_by(None)
}

/// A decoder whose output is counted and limited.
pub struct Metered {
    name: &'static str,
    decoder: Box<dyn Decode>,
    progress: Progress,
    limit: OutputLimit,
    /// The bytes in the decoder's buffer that have been counted.
    counted: usize,
}

impl Metered {
    pub fn new(
        name: &'static str,
        make: MakeDecoder,
        input: Box<dyn Read + Send>,
        options: &Options,
    ) -> Self {
        let progress = options.progress.clone();
        let stored =
            BufReader::with_capacity(128 << 10, Counted { input, progress: progress.clone() });
        Self {
            name,
            decoder: make(stored, options),
            progress,
            limit: options.output_limit(),
            counted: 0,
        }
    }
}

impl BufRead for Metered {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let explain =
            |error: io::Error| error.downcast().unwrap_or_else(|error| damaged(self.name, error));
        let bytes = self.decoder.fill_buf().map_err(explain)?;
        if self.counted == 0 {
            self.limit.spend(bytes.len() as u64)?;
            self.progress.advance(bytes.len() as u64);
            self.progress.0.settled.add(bytes.len() as u64);
            self.counted = bytes.len();
        }
        Ok(&bytes[..self.counted])
    }

    fn consume(&mut self, count: usize) {
        let count = count.min(self.counted);
        self.counted -= count;
        self.decoder.consume(count);
    }
}

impl Read for Metered {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buf)
    }
}

impl Decode for Metered {
    fn has_trailing_bytes(&self) -> bool {
        self.decoder.has_trailing_bytes()
    }
}
