//! `-u`.

use super::failure::{Failure, Outcome, report_entries};
use super::flags::Args;
use super::input::Input;
use super::meter::Meter;
use super::{bases, compress};
use crate::archive;
use crate::platform::process;

/// Adds a version.
pub fn run(args: &Args) -> Outcome {
    let (path, inputs) = (args.out.output.clone().unwrap_or_default(), compress::all_paths(args)?);
    process::clean_up_on_signals();
    let meter = Meter::start(args, &path, None, args.out.verbose);
    if path.is_file()
        && Input::open_stored(&path, args)?.head().starts_with(crate::envelope::sealed::MAGIC)
    {
        return Err(Failure::refusal("-u cannot append to an encrypted file; --base writes a version on it as a file of its own").about(&path));
    }
    let mut settings = args.settings(&meter.progress)?;
    settings.trailer = args.envelope.parity.map(super::parity::trailer);
    let outcome = archive::update(&path, inputs, &settings)
        .map_err(|error| bases::advise_joining(error.into()))?;
    meter.finish(true);
    Ok(report_entries(outcome, args))
}
