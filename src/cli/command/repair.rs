//! `--repair`.

use std::path::Path;

use crate::cli::files::input::{Input, display_name};
use crate::cli::files::output::{Durable, MetadataFrom, Output};
use crate::cli::flags::Args;
use crate::cli::parity::{Stored, beside, pour};
use crate::cli::ui::failure::{Exit, Status, say};
use crate::error::{Error, ErrorKind};
use crate::platform::meta::Meta;
use crate::util::text::printable;

/// Repairs one input.
pub fn run(args: &Args, path: &Path) -> Exit {
    let input = Input::open_damaged(path, args)?;
    let name = printable(display_name(path));
    let mut read = vec![input.meta];
    read.extend(Meta::at(&beside(path)).ok());
    let mut output = Output::open(args, args.out.output.as_deref(), &read)?
        .refuse_terminal(args.out.force, "add -o FIXED")?;
    let stored = Stored::open(args, path, input.spooled()?)?;
    let examined = stored.examine(args)?;
    stored.tell_unreadable(args)?;
    stored.tolerate_no_more();
    let Some(examined) = examined else {
        let message = "no parity is found in it or beside it; -d --salvage recovers what is intact";
        return Err(Error::new(ErrorKind::Foreign, message).into());
    };
    for range in examined.report.beyond_repair() {
        say(format_args!(
            "{name}: beyond repair: bytes {}-{} have damage in them",
            range.start, range.end
        ));
    }
    if !examined.is_repairable() {
        let message = "more is lost than its parity can make up for, so nothing is written";
        return Err(Error::damaged(message).into());
    }
    let repaired = examined.repair()?;
    let mut sidecar = None;
    if let Some(parity) = &repaired.sidecar
        && output.is_new_file()
    {
        pour(parity, sidecar.insert(Output::open(args, Some(&beside(&output.path)), &read)?))?;
    }
    pour(&repaired.file, &mut output)?;
    output.finish(MetadataFrom::Input(&input), Durable::Now)?;
    if let Some(sidecar) = sidecar {
        sidecar.finish(MetadataFrom::Input(&input), Durable::Now)?;
    }
    for stray in &repaired.dropped {
        stored.tell_dropped(args, stray)?;
    }
    examined
        .confirm(&repaired)
        .map_err(|error| error.during("what its parity covers is repaired, but the rest is not"))?;
    Ok(Status::Done)
}
