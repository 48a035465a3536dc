//! `--repack`.

use std::path::Path;

use super::compress;
use crate::archive;
use crate::archive::versions::increment::advise_repacking;
use crate::archive::versions::salvage::repack_salvaging;
use crate::cli::files::input::{Content, Input};
use crate::cli::files::output::{Durable, MetadataFrom};
use crate::cli::flags::Args;
use crate::cli::ui::failure::{Exit, report_entries};
use crate::cli::ui::progress::Meter;
use crate::container::record::PARITY_ID;
use crate::container::table::Table;
use crate::io::source::At;

/// Writes one input anew.
pub fn run(args: &Args, path: &Path, input: &Input, content: Content) -> Exit {
    let salvages = args.safety.salvage && (content != Content::Foreign || input.seems_sarz());
    if !matches!(content, Content::Data | Content::Archive)
        && !(salvages && content == Content::Foreign)
    {
        return Err(input.foreign());
    } else if content == Content::Data && args.picks_entries() {
        return Err(super::restore::no_entries());
    }
    if input.is_encrypted && !args.encrypts() {
        args.warn("the new file is not encrypted; --recipient or --passphrase would see to that");
    }
    let source = input.spooled()?;
    let has_parity =
        |table: Table<_>| table.streams.iter().any(|stream| stream.end.stream_id == PARITY_ID);
    if args.envelope.parity.is_none() && Table::open(&source, None).is_ok_and(has_parity) {
        args.warn("the new file has no parity; --parity would see to that");
    }
    let mut output = compress::open_output(args, None, true, &[input.meta])?;
    let meter = Meter::start(args, path, None, output.is_terminal());
    let settings = args.settings(&meter.progress)?;
    let last = args.versions.last;
    let is_damaged = || {
        crate::archive::read::sequential::verify(At(&source, 0), &args.options(&Default::default()))
            .is_err()
    };
    let mut salvaged = None;
    let mut outcome = Default::default();
    if salvages && is_damaged() {
        salvaged = Some(repack_salvaging(&source, &mut output, last, &settings)?);
    } else {
        outcome =
            archive::repack(&source, &mut output, last, &settings).map_err(advise_repacking)?;
    }
    output.finish(
        MetadataFrom::Fresh { public: input.is_public() && args.versions.base.is_empty() },
        Durable::Now,
    )?;
    meter.finish(true);
    Ok(match salvaged {
        Some(salvaged) => super::extract::report_salvage(args, path, salvaged),
        None => report_entries(outcome, args),
    })
}
