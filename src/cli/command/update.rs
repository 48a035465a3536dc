//! `-u`.

use std::path::{Path, PathBuf};

use crate::archive;
use crate::cli::flags::{Work, names};
use crate::cli::session::Session;
use crate::cli::ui::{Exit, Failure};
use crate::container::HEAD_LEN;
use crate::envelope::armor::is_encrypted;
use crate::platform::process;

/// Adds a version.
pub fn run(session: &Session, path: &Path, inputs: Vec<PathBuf>) -> Exit {
    session.begin(Work::ARCHIVE);
    if let Some((input, _)) = super::create::named_stream(session) {
        return Err(Failure::usage(format_args!(
            "{}: -u does not read a pipe or a device; --base OLD stores its contents as a version, and --files-from its node",
            crate::error::text::printable(input)
        )));
    }
    process::clean_up_on_signals();
    let meter = session.meter(path, None, session.out.verbose);
    if is_encrypted(&names::first_bytes(path, HEAD_LEN)) {
        return Err(Failure::refusal("-u cannot append to an encrypted file; --base writes a version on it as a file of its own").about(path));
    }
    let mut settings = session.settings(&meter.progress)?;
    settings.parity = session.envelope.parity;
    let outcome = archive::update(path, inputs, &settings)
        .map_err(|error| Failure::from(error).advising_to_join())?;
    meter.finish(true);
    Ok(session.report(outcome))
}
