//! `--parity` and `--repair`.

use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::failure::{Failure, Outcome, Status, say};
use super::flags::Args;
use super::input::{Input, Source, display_name};
use super::output::{Durable, Model, Output};
use crate::archive::settings::Trailer;
use crate::container::source::At;
use crate::envelope::parity::{self, AT_ONCE};
use crate::envelope::repair::Survey;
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
    let (mut out, archive) = (
        Spool::default(),
        crate::container::table::read_header(source, start).is_ok_and(|header| header.archive),
    );
    with_workers(options, || parity::write(source, start..source.size()?, share, archive, &mut out))
        .map(|()| out)
}

/// Writes all of `source` to `out`.
pub fn pour(source: &impl ReadAt, out: &mut impl Write) -> io::Result<()> {
    io::copy(&mut BufReader::with_capacity(1 << 20, At(source, 0)), out).map(drop)
}

/// What gives each version of `-u` its parity.
pub fn trailer(share: f64) -> Trailer {
    Trailer(Arc::new(move |mut file, start, options| {
        let parity = make(file, start, share, options)?;
        io::Seek::seek(&mut file, io::SeekFrom::End(0))?;
        Ok(pour(&parity, &mut file)?)
    }))
}

/// A file as it is stored, with any parity that lies beside it.
pub struct Guarded {
    source: Source,
    is_beside: bool,
    pub survey: Survey,
    options: Options,
}

impl Guarded {
    /// Surveys `stored`, the bytes of the input at `path`. `None` if it has no parity.
    pub fn of(args: &Args, path: &Path, stored: Source) -> Result<Option<Self>, Failure> {
        let side = Input::open(&beside(path))
            .ok()
            .filter(|_| path != Path::new("-"))
            .map(|side| side.spooled())
            .transpose()?;
        let (is_beside, options) = (side.is_some(), args.options(&Default::default()));
        let source: Source = Arc::new(Joined::new([stored].into_iter().chain(side))?);
        source.will_read(0..u64::MAX);
        let survey = with_workers(&options, || Survey::of(&source))?;
        Ok(survey.has_parity().then_some(Self { source, is_beside, survey, options }))
    }

    /// Whether it has no damage that its parity knows of and cannot mend.
    pub fn is_repairable(&self) -> bool {
        self.survey.beyond_repair().is_empty()
    }

    /// The file with all mended that can be, and the parity that goes beside it.
    pub fn mend(&self) -> crate::Result<(Source, Option<Source>)> {
        with_workers(&self.options, || self.survey.mend(&self.source, self.is_beside))
    }
}

/// Adds to a `failure` about damage in the input at `path` whether parity can repair it.
pub fn advise(args: &Args, path: &Path, failure: Failure) -> Failure {
    let may_be_damage = matches!(failure.error.kind(), ErrorKind::Damaged | ErrorKind::Foreign)
        || beside(path).exists();
    let stored = Input::open(path)
        .ok()
        .filter(|_| may_be_damage && path.is_file())
        .and_then(|input| input.seekable().cloned());
    match stored.and_then(|stored| Guarded::of(args, path, stored).ok().flatten()) {
        Some(guarded) if !guarded.is_repairable() => failure.with_hint(
            "; that is more than its parity can repair, and -d --salvage recovers what is intact",
        ),
        Some(guarded) if !guarded.survey.finds_damage() && failure.status != Status::Damaged => {
            failure
        }
        Some(guarded)
            if guarded.is_beside
                || guarded.mend().is_ok_and(|(mended, _)| {
                    crate::verify(At(&mended, 0), &guarded.options).is_ok()
                }) =>
        {
            failure.with_hint("; its parity can repair that: --repair -o FIXED")
        }
        _ => failure,
    }
}

/// `--repair`.
pub fn repair(args: &Args, path: &Path) -> Outcome {
    let (input, name) = (Input::open_stored(path, args)?, printable(display_name(path)));
    let mut output = Output::open(args.out.output.as_deref(), args.out.force, &[input.meta])?
        .refuse_terminal(args.out.force, "add -o FIXED")?;
    let none = || {
        Error::new(
            ErrorKind::Foreign,
            "no parity is found in it or beside it; -d --salvage recovers what is intact",
        )
    };
    let guarded = Guarded::of(args, path, input.spooled()?)?.ok_or_else(none)?;
    for range in guarded.survey.beyond_repair() {
        say(format_args!(
            "{name}: beyond repair: bytes {}-{} have damage in them",
            range.start, range.end
        ));
    }
    if !guarded.is_repairable() {
        return Err(Error::damaged(
            "more is lost than its parity can make up for, so nothing is written",
        )
        .into());
    }
    let (mended, side) = guarded.mend()?;
    if let Some(side) = side.as_ref().filter(|_| output.is_new_file()) {
        let mut out = Output::open(Some(&beside(&output.path)), args.out.force, &[])?;
        pour(side, &mut out)
            .map_err(Failure::from)
            .and_then(|()| out.finish(Model::Input(&input), Durable::Now))?;
    }
    pour(&mended, &mut output)?;
    output.finish(Model::Input(&input), Durable::Now)?;
    // Parts without parity, or whose parity is lost altogether, are still as they were.
    let check = || {
        crate::verify(At(&mended, 0), &guarded.options)
            .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
    };
    let is_sure = side.is_some() || guarded.survey.covers_all();
    (if is_sure { Ok(()) } else { check() })
        .map_err(|error| error.during("what its parity covers is repaired, but the rest is not"))?;
    Ok(Status::Done)
}
