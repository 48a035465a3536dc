//! Making parity, and finding what it can do for a file.

mod advice;
mod stored;

use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};

use super::ui::failure::Failure;
use crate::config::options::Options;
use crate::container::fetch::read_header;
use crate::envelope::parity::shards::{self, AT_ONCE, Location};
use crate::io::source::{At, ReadAt};
use crate::io::spool::Spool;
use crate::platform::file::is_unreadable;
use crate::platform::meta::{bytes_of, path_of};
use crate::runtime::workers::{Budget, Workers};

pub use self::advice::advise;
pub use self::stored::Stored;

/// The file with the parity of an encrypted one.
pub fn beside(path: &Path) -> PathBuf {
    path_of(&[bytes_of(path), b".parity"].concat()).into()
}

/// Runs `work` with a few workers.
fn with_workers<T: Send>(
    options: &Options,
    work: impl FnOnce() -> crate::error::Result<T> + Send,
) -> crate::error::Result<T> {
    Workers::new(options, Budget::of(options).light_threads(), AT_ONCE).threads()?.install(work)
}

/// The parity of all of `source` from `start` on.
pub fn make(
    source: &(impl ReadAt + Sync),
    start: u64,
    share: f64,
    location: Location,
    options: &Options,
) -> crate::error::Result<Spool> {
    let mut out = Spool::default();
    let archive = read_header(source, start).is_ok_and(|header| header.archive);
    let range = start..source.size()?;
    with_workers(options, || shards::write(source, range, share, location, archive, &mut out))?;
    Ok(out)
}

/// Writes all of `source` to `out`.
pub fn pour(source: &impl ReadAt, out: &mut impl Write) -> io::Result<()> {
    io::copy(&mut BufReader::with_capacity(1 << 20, At(source, 0)), out).map(drop)
}

/// Whether the cause of `failure` is a sector that cannot be read.
pub fn is_read_error(failure: &Failure) -> bool {
    let source = std::error::Error::source(&failure.error);
    source.and_then(|source| source.downcast_ref()).is_some_and(is_unreadable)
}
