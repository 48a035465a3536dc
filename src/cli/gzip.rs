//! Reading gzip files.

use std::io::{self, BufRead, BufReader, Read, Write};

use flate2::bufread::GzDecoder;

use super::args::Args;
use super::failure::Failure;
use crate::pipeline::unpacker::Allowance;
use crate::{Error, Options};

/// Refuses the flags that need what only a sarz file has.
pub fn refuse_index_flags(args: &Args) -> Result<(), Failure> {
    let flags = [
        (args.list, "-l"),
        (args.range.is_some(), "--range"),
        (args.chunk.is_some(), "--chunk"),
        (!args.path.is_empty(), "--path"),
        (args.salvage, "--salvage"),
    ];
    match flags.iter().find(|(given, _)| *given) {
        Some((_, flag)) => Err(Failure::refusal(format_args!(
            "{flag} cannot work on a gzip file, which has no index and no independent parts; -d restores all of it"
        ))),
        None => Ok(()),
    }
}

/// Counts what is read.
struct Counted<'a, R>(R, &'a Options);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        // Wrapped, so that a failure to read is not taken for damage.
        let count = self.0.read(buf).map_err(Error::from)?;
        self.1.progress.0.stored.add(count as u64);
        Ok(count)
    }
}

/// Writes the data of all the members in `input` to `out`. Zeros may follow any member.
pub fn decode(input: impl Read, mut out: impl Write, options: &Options) -> Result<(), Failure> {
    let damaged = |error: io::Error| match error.downcast::<Error>() {
        Ok(error) => Failure::from(error),
        Err(error) => {
            Failure::from(Error::damaged(format_args!("gzip data: {error}"))).without_hint()
        }
    };
    let mut input = BufReader::with_capacity(128 << 10, Counted(input, options));
    let (mut buffer, mut allowance) = (vec![0; 256 << 10], Allowance::of(options));
    while let Some(&first) = input.fill_buf()?.first() {
        if first == 0 {
            input.consume(1);
            continue;
        }
        let mut member = GzDecoder::new(&mut input);
        while let count @ 1.. = member.read(&mut buffer).map_err(damaged)? {
            allowance.spend(count as u64)?;
            out.write_all(&buffer[..count])?;
            options.progress.advance(count as u64);
            options.progress.0.settled.add(count as u64);
        }
    }
    Ok(())
}
