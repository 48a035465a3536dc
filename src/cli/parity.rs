//! Making parity, and finding what it can do for a file.

use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::failure::{Failure, Outcome, Status};
use super::flags::Args;
use super::input::{Input, display_name};
use crate::container::fetch::{read_exact, read_header};
use crate::container::source::At;
use crate::container::source::Shared;
use crate::envelope::parity::{self, AT_ONCE};
use crate::envelope::repair::Survey;
use crate::envelope::sealed;
use crate::platform::meta::{bytes_of, path_of};
use crate::spool::Spool;
use crate::text::printable;
use crate::workers::{Budget, Crew};
use crate::{Error, ErrorKind, Joined, Options, ReadAt};

/// The file with the parity of an encrypted one.
pub fn beside(path: &Path) -> PathBuf {
    path_of(&[bytes_of(path), b".parity"].concat()).into()
}

/// Runs `work` with a few workers.
fn with_workers<T: Send>(
    options: &Options,
    work: impl FnOnce() -> crate::Result<T> + Send,
) -> crate::Result<T> {
    Crew::new(options, Budget::of(options).light_threads(), AT_ONCE).threads()?.install(work)
}

/// The parity of all of `source` from `start` on.
pub fn make(
    source: &(impl ReadAt + Sync),
    start: u64,
    share: f64,
    options: &Options,
) -> crate::Result<Spool> {
    let (mut out, archive) =
        (Spool::default(), read_header(source, start).is_ok_and(|header| header.archive));
    with_workers(options, || parity::write(source, start..source.size()?, share, archive, &mut out))
        .map(|()| out)
}

/// Writes all of `source` to `out`.
pub fn pour(source: &impl ReadAt, out: &mut impl Write) -> io::Result<()> {
    io::copy(&mut BufReader::with_capacity(1 << 20, At(source, 0)), out).map(drop)
}

/// A file as it is stored, with any parity that lies beside it.
pub struct Guarded {
    source: Shared,
    is_beside: bool,
    pub survey: Survey,
    options: Options,
}

impl Guarded {
    /// Surveys `stored`, the bytes of the input at `path`. `None` if it has no parity.
    pub fn of(args: &Args, path: &Path, stored: Shared) -> Result<Option<Self>, Failure> {
        let mut head = [0; sealed::MAGIC.len()];
        let is_sealed = read_exact(&stored, 0, &mut head).is_ok() && head[..] == *sealed::MAGIC;
        let is_plain = read_header(&stored, 0).is_ok();
        let side = Input::open_beside(path, args)
            .filter(|_| !is_plain)
            .map(|side| side.spooled())
            .transpose()?;
        let (is_beside, options) = (side.is_some(), args.options(&Default::default()));
        let source: Shared = Arc::new(Joined::new([stored].into_iter().chain(side))?);
        source.will_read(0..u64::MAX);
        let survey = with_workers(&options, || Survey::of(&source))?;
        // Every encryption gives other bytes, so what an overwritten file has left behind fits nowhere.
        if is_beside && is_sealed && survey.fits_nowhere() {
            args.warn(format_args!(
                "{}: it fits no part of the file, and is passed over",
                printable(&beside(display_name(path)))
            ));
            return Ok(None);
        }
        Ok(survey.has_parity().then_some(Self { source, is_beside, survey, options }))
    }

    /// Whether it has no damage that its parity knows of and cannot mend.
    pub fn is_repairable(&self) -> bool {
        self.survey.beyond_repair().is_empty()
    }

    /// Checks the `mended` file, as far as that takes no base.
    pub fn verify(&self, mended: &Shared) -> crate::Result<()> {
        match crate::verify(At(mended, 0), &self.options) {
            Err(error) if error.kind() == ErrorKind::MissingBase => Ok(()),
            verified => verified,
        }
    }

    /// The file with all mended that can be, and the parity that goes beside it.
    pub fn mend(&self) -> crate::Result<(Shared, Option<Shared>)> {
        with_workers(&self.options, || self.survey.mend(&self.source, self.is_beside))
    }
}

/// The input at `path` with its parity, if it is a file that has some.
fn guarded(args: &Args, path: &Path) -> Option<Guarded> {
    let stored = path.is_file().then(|| Input::open(path))?.ok()?.seekable()?.clone();
    Guarded::of(args, path, stored).ok()?
}

/// Adds to the `outcome` of testing the input at `path` whether parity can repair it, and tests any
/// parity beside it.
pub fn advise(args: &Args, path: &Path, outcome: Outcome) -> Outcome {
    const REPAIRABLE: &str = "; its parity can repair that: --repair -o FIXED";
    let is_damaged =
        outcome.as_ref().map_or_else(|failure| failure.status, |status| *status) == Status::Damaged;
    let Some(guarded) =
        (is_damaged || beside(path).exists()).then(|| guarded(args, path)).flatten()
    else {
        return outcome;
    };
    let can_mend = || {
        guarded.is_beside || guarded.mend().is_ok_and(|(mended, _)| guarded.verify(&mended).is_ok())
    };
    match outcome {
        Ok(_) if is_damaged && guarded.is_repairable() && can_mend() => {
            Err(Failure::from(Error::damaged("its end is not as it was written"))
                .with_hint(REPAIRABLE))
        }
        Ok(_) if guarded.is_beside && !guarded.survey.has_whole_parity() => {
            Err(Failure::from(Error::damaged("the parity beside it is not whole"))
                .with_hint("; --repair -o FIXED makes it anew"))
        }
        Err(failure) if !guarded.is_repairable() => Err(failure.with_hint(
            "; that is more than its parity can repair, and -d --salvage recovers what is intact",
        )),
        Err(failure) if (is_damaged || guarded.survey.finds_damage()) && can_mend() => {
            Err(failure.with_hint(REPAIRABLE))
        }
        outcome => outcome,
    }
}
