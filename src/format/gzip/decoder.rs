//! Reading gzip files.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use crate::config::Options;
use crate::format::decode::{Decode, Stored};

pub fn decoder(input: Stored, _: &Options) -> Box<dyn Decode> {
    let members = Members { current: Some(GzDecoder::new(input)), has_trailing_bytes: false };
    Box::new(BufReader::with_capacity(256 << 10, members))
}

/// The data of all the members of a gzip file. Zeros may follow any member.
struct Members {
    /// `None` at the end.
    current: Option<GzDecoder<Stored>>,
    has_trailing_bytes: bool,
}

impl Members {
    fn next_member(&mut self) -> io::Result<()> {
        let Some(mut input) = self.current.take().map(GzDecoder::into_inner) else { return Ok(()) };
        loop {
            match input.fill_buf()? {
                [] => return Ok(()),
                [0, ..] => input.consume(1),
                [0x1f] | [0x1f, 0x8b, ..] => break,
                _ => {
                    self.has_trailing_bytes = true;
                    return Ok(());
                }
            }
        }
        self.current = Some(GzDecoder::new(input));
        Ok(())
    }
}

impl Read for Members {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.current {
            match member.read(buf)? {
                0 if !buf.is_empty() => self.next_member()?,
                count => return Ok(count),
            }
        }
        Ok(0)
    }
}

impl Decode for BufReader<Members> {
    fn has_trailing_bytes(&self) -> bool {
        self.get_ref().has_trailing_bytes
    }
}
