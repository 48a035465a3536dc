//! Reading gzip files.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use crate::config::options::Options;
use crate::error::Error;
use crate::io::limit::OutputLimit;
use crate::runtime::progress::Progress;

/// Counts what is read.
struct Counted<R>(R, Progress);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        // Wrapped, so that a failure to read is not taken for damage.
        let count = self.0.read(buf).map_err(Error::from)?;
        self.1.0.stored.add(count as u64);
        Ok(count)
    }
}

/// The data of all the members of a gzip file. Zeros may follow any member.
pub struct Gunzip<R> {
    /// `None` at the end.
    member: Option<GzDecoder<BufReader<Counted<R>>>>,
    progress: Progress,
    limit: OutputLimit,
    /// Whether the end is that other bytes follow.
    pub has_trailer: bool,
}

impl<R: Read> Gunzip<R> {
    pub fn new(input: R, options: &Options) -> Self {
        let progress = options.progress.clone();
        let member = Some(GzDecoder::new(BufReader::with_capacity(
            128 << 10,
            Counted(input, progress.clone()),
        )));
        Self { member, progress, limit: OutputLimit::of(options), has_trailer: false }
    }

    fn next_member(&mut self) -> io::Result<()> {
        let Some(mut input) = self.member.take().map(GzDecoder::into_inner) else { return Ok(()) };
        loop {
            match input.fill_buf()? {
                [] => return Ok(()),
                [0, ..] => input.consume(1),
                [0x1f] | [0x1f, 0x8b, ..] => break,
                _ => {
                    self.has_trailer = true;
                    return Ok(());
                }
            }
        }
        self.member = Some(GzDecoder::new(input));
        Ok(())
    }
}

/// The error for damage in a gzip file, which salvage cannot help with.
pub fn damaged(what: impl std::fmt::Display) -> Error {
    Error::damaged(format_args!("gzip data: {what}")).remedied_by(None)
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buf.is_empty()) {
            let count = member
                .read(buf)
                .map_err(|error| error.downcast::<Error>().unwrap_or_else(damaged))?;
            if count > 0 {
                self.limit.spend(count as u64)?;
                self.progress.advance(count as u64);
                self.progress.0.settled.add(count as u64);
                return Ok(count);
            }
            self.next_member()?;
        }
        Ok(0)
    }
}
