//! `--repair`.

use std::path::Path;

use super::failure::{Outcome, Status, say};
use super::flags::Args;
use super::input::{Input, display_name};
use super::output::{Durable, Model, Output};
use super::parity::{Guarded, beside, pour};
use crate::platform::meta::Meta;
use crate::text::printable;
use crate::{Error, ErrorKind};

/// Repairs one input.
pub fn run(args: &Args, path: &Path) -> Outcome {
    let (input, name) = (Input::open_stored(path, args)?, printable(display_name(path)));
    let read: Vec<_> = [input.meta].into_iter().chain(Meta::at(&beside(path)).ok()).collect();
    let output = Output::open(args, args.out.output.as_deref(), &read)?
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
    let named = side.as_ref().filter(|_| output.is_new_file());
    let parity =
        named.map(|_| Output::open(args, Some(&beside(&output.path)), &read)).transpose()?;
    for (bytes, mut output) in [(&mended, output)].into_iter().chain(named.zip(parity)) {
        pour(bytes, &mut output)?;
        output.finish(Model::Input(&input), Durable::Now)?;
    }
    // Parts without parity, or whose parity is lost altogether, are still as they were.
    let is_sure = side.is_some() || guarded.survey.covers_all();
    (if is_sure { Ok(()) } else { guarded.verify(&mended) })
        .map_err(|error| error.during("what its parity covers is repaired, but the rest is not"))?;
    Ok(Status::Done)
}
