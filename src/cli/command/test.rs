//! `-t`: verifying, and what parity adds to the outcome.

use std::path::Path;

use super::target::Target;
use crate::cli::flags::Work;
use crate::cli::session::Session;
use crate::cli::ui::{Exit, Failure, Status};
use crate::error::Error;
use crate::open::sidecar_name;
use crate::open::stored::Stored;
use crate::platform::file::is_unreadable;
use crate::platform::meta::{FileType, Meta};
use crate::runtime::Progress;

const SALVAGE: &str = "; -d --salvage recovers what is intact";
const REPAIRABLE: &str = "; its parity can repair that: --repair -o FIXED";
const BEYOND_REPAIR: &str =
    "; that is more than its parity can repair, and -d --salvage recovers what is intact";

/// Verifies one input.
pub fn run(target: &Target) -> Exit {
    target.session.begin(Work::TEST);
    let mut meter = target.meter(false);
    let outcome = target.opened.verify(&target.session.options(&meter.progress))?;
    meter.stop();
    target.session.warn_of(outcome.warnings);
    meter.finish(false);
    Ok(Status::Done)
}

/// Whether the cause of `failure` is a sector that cannot be read.
fn is_read_error(failure: &Failure) -> bool {
    let source = std::error::Error::source(&failure.error);
    source.and_then(|source| source.downcast_ref()).is_some_and(is_unreadable)
}

/// The input at `path`, if it can be read once more and its parity may add to the `outcome` of a test.
fn reopen(session: &Session, path: &Path, outcome: &Exit) -> Option<Stored> {
    let (source, options) = (session.source(path).ok()?, &session.options(&Progress::new()));
    let is_suspect = match outcome {
        Ok(status) => *status == Status::Damaged,
        Err(failure) => failure.status == Status::Damaged || is_read_error(failure),
    };
    let is_worthwhile = if session.urls.contains_key(path) {
        // A second download is worth it only if the test could not even start, as without a key.
        outcome.is_err()
            && !is_suspect
            && source.sidecar().is_some_and(|sidecar| sidecar.stored(options).is_ok())
    } else {
        let file_type = Meta::at(path).ok()?.file_type;
        matches!(file_type, FileType::RegularFile | FileType::BlockDevice)
            && (is_suspect || sidecar_name(path).exists())
    };
    if !is_worthwhile || path == Path::new("-") {
        return None;
    }
    Stored::open(&source, options).ok()
}

/// Adds to the `outcome` of testing the input at `path` whether parity can repair it, and tests any
/// parity beside it. That needs no key, so it tells damage even where the test itself could not start.
pub fn advise(session: &Session, path: &Path, outcome: Exit) -> Exit {
    let Some(stored) = reopen(session, path, &outcome) else { return outcome };
    let mut warnings = Vec::new();
    let examined = stored.examine(&mut warnings);
    session.warn_of(warnings);
    let Ok(Some(examined)) = examined else {
        return match outcome {
            Err(failure) if is_read_error(&failure) => Err(failure.with_hint(SALVAGE)),
            outcome => outcome,
        };
    };
    let damaged = |what: &str| Failure::from(Error::damaged(what));
    let mut failure = match outcome {
        Err(failure) if failure.status == Status::Usage => return Err(failure),
        Err(failure) if failure.status == Status::Damaged || is_read_error(&failure) => failure,
        Ok(Status::Damaged) if examined.is_repairable() && examined.can_restore_original() => {
            return Err(damaged("its end is not as it was written").with_hint(REPAIRABLE));
        }
        outcome if !examined.has_sidecar => return outcome,
        Err(_) if examined.finds_damage() => damaged("it does not match the parity beside it"),
        _ if !examined.report.has_whole_parity() => {
            let failure = damaged("the parity beside it is not whole");
            return Err(failure.with_hint("; --repair -o FIXED makes it anew"));
        }
        Err(failure) => return Err(failure.with_hint("; its parity finds no damage in it")),
        outcome => return outcome,
    };
    failure.status = Status::Damaged;
    if !examined.is_repairable() {
        Err(failure.with_hint(BEYOND_REPAIR))
    } else if examined.can_restore_original() {
        Err(failure.with_hint(REPAIRABLE))
    } else {
        Err(failure.with_hint(SALVAGE))
    }
}
