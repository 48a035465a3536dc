//! What parity adds to the outcome of `-t`.

use std::path::Path;

use super::{Stored, beside, is_read_error};
use crate::cli::files::input::Input;
use crate::cli::flags::Args;
use crate::cli::ui::failure::{Exit, Failure, Status};
use crate::error::Error;
use crate::platform::meta::{FileType, Meta};

const SALVAGE: &str = "; -d --salvage recovers what is intact";
const REPAIRABLE: &str = "; its parity can repair that: --repair -o FIXED";
const BEYOND_REPAIR: &str =
    "; that is more than its parity can repair, and -d --salvage recovers what is intact";

/// The input at `path`, if it can be read once more and its parity may add to the `outcome` of a test.
fn reopen(args: &Args, path: &Path, outcome: &Exit) -> Option<Stored> {
    let is_suspect = match outcome {
        Ok(status) => *status == Status::Damaged,
        Err(failure) => failure.status == Status::Damaged || is_read_error(failure),
    };
    let is_worthwhile = if args.urls.contains_key(path) {
        // A second download is worth it only if the test could not even start, as without a key.
        outcome.is_err() && !is_suspect && Input::open_beside(path, args).is_some()
    } else {
        let file_type = Meta::at(path).ok()?.file_type;
        matches!(file_type, FileType::RegularFile | FileType::BlockDevice)
            && (is_suspect || beside(path).exists())
    };
    if !is_worthwhile || path == Path::new("-") {
        return None;
    }
    let input = Input::open_damaged(path, args).ok()?;
    Stored::open(args, path, input.seekable()?.clone()).ok()
}

/// Adds to the `outcome` of testing the input at `path` whether parity can repair it, and tests any
/// parity beside it. That needs no key, so it tells damage even where the test itself could not start.
pub fn advise(args: &Args, path: &Path, outcome: Exit) -> Exit {
    let Some(stored) = reopen(args, path, &outcome) else { return outcome };
    let Ok(Some(examined)) = stored.examine(args) else {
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
