//! Adding parity to what is written.

use std::io::{self, Write};

use super::shards::{self, AT_ONCE, Location};
use crate::config::Options;
use crate::container::read_header;
use crate::error::{Error, Result};
use crate::io::source::Cancellable;
use crate::io::{ReadAt, Spool, pour};

/// Runs `work` with a few workers.
pub fn with_workers<T: Send>(
    options: &Options,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    options.workers(options.budget().light_threads(), AT_ONCE).threads()?.install(work)
}

pub fn check_share(share: f64) -> Result<()> {
    if (0.001..=1.0).contains(&share) {
        return Ok(());
    }
    Err(Error::options("the share of parity must be from 0.001 to 1"))
}

/// The parity of all of `source` from `start` on.
fn make(
    source: &(impl ReadAt + Sync),
    start: u64,
    share: f64,
    location: Location,
    options: &Options,
) -> Result<Spool> {
    check_share(share)?;
    let mut out = Spool::default();
    let archive = read_header(source, start).is_ok_and(|header| header.archive);
    let range = start..source.size()?;
    let source = &Cancellable(source, options.cancel.clone());
    with_workers(options, || shards::write(source, range, share, location, archive, &mut out))?;
    Ok(out)
}

/// Writes to `out` the parity that is to follow `source`, for its bytes from `start` on.
pub fn append_parity(
    source: &(impl ReadAt + Sync),
    start: u64,
    share: f64,
    mut out: impl Write,
    options: &Options,
) -> Result<()> {
    Ok(pour(&make(source, start, share, Location::Appended, options)?, &mut out)?)
}

/// Writes to `out` the parity of an encrypted file, which takes this `share` of its size. It is found
/// if it lies beside the file, with `.parity` added to the name.
pub fn write_sidecar(
    file: &(impl ReadAt + Sync),
    share: f64,
    mut out: impl Write,
    options: &Options,
) -> Result<()> {
    if read_header(file, 0).is_ok() {
        return Err(Error::options("only an encrypted file has its parity beside it"));
    }
    Ok(pour(&make(file, 0, share, Location::Sidecar, options)?, &mut out)?)
}

/// Passes a sarz file on, and appends parity to it. It keeps a copy in a temporary file until
/// [`Self::finish`].
pub struct ParityWriter<W: Write> {
    out: W,
    copy: Spool,
    share: f64,
    options: Options,
}

impl<W: Write> ParityWriter<W> {
    /// A writer whose parity takes this `share` of the file's size, from 0.001 to 1.
    pub fn new(out: W, share: f64, options: &Options) -> Result<Self> {
        check_share(share)?;
        Ok(Self { out, copy: Spool::default(), share, options: options.clone() })
    }

    /// Writes the parity, and returns the output.
    pub fn finish(mut self) -> Result<W> {
        if read_header(&self.copy, 0).is_err() {
            return Err(Error::options(
                "parity can be appended only to a sarz file that is not encrypted",
            ));
        }
        append_parity(&self.copy, 0, self.share, &mut self.out, &self.options)?;
        Ok(self.out)
    }
}

impl<W: Write> Write for ParityWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        self.copy.write_all(&bytes[..count])?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

opaque_debug!([W: Write] ParityWriter<W>);
