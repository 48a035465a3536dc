//! `-u`.

use std::sync::Arc;

use super::compress;
use crate::archive;
use crate::archive::settings::Trailer;
use crate::cli::files::input::Input;
use crate::cli::flags::Args;
use crate::cli::ui::failure::{Exit, Failure, report_entries};
use crate::cli::ui::progress::Meter;
use crate::cli::{bases, parity};
use crate::envelope::age::stream::is_encrypted;
use crate::envelope::parity::shards::Location;
use crate::platform::process;

/// Adds a version.
pub fn run(args: &Args) -> Exit {
    let (path, inputs) = (args.out.output.clone().unwrap_or_default(), compress::all_paths(args)?);
    if let Some((input, _)) = super::create::named_stream(args) {
        return Err(Failure::usage(format_args!(
            "{}: -u does not read a pipe or a device; --base OLD stores its contents as a version, and --files-from its node",
            crate::util::text::printable(input)
        )));
    }
    process::clean_up_on_signals();
    let meter = Meter::start(args, &path, None, args.out.verbose);
    if path.is_file() && is_encrypted(Input::open_stored(&path, args)?.head()) {
        return Err(Failure::refusal("-u cannot append to an encrypted file; --base writes a version on it as a file of its own").about(&path));
    }
    let mut settings = args.settings(&meter.progress)?;
    settings.trailer = args.envelope.parity.map(|share| {
        Trailer(Arc::new(move |file, start, options, mut out| {
            Ok(parity::pour(
                &parity::make(file, start, share, Location::Appended, options)?,
                &mut out,
            )?)
        }))
    });
    let outcome = archive::update(&path, inputs, &settings)
        .map_err(|error| bases::advise_joining(error.into()))?;
    meter.finish(true);
    Ok(report_entries(outcome, args))
}
