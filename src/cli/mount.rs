//! `--mount`.

use std::path::Path;

use super::failure::{Failure, Outcome};
use super::flags::Args;
use super::input::{Holds, Input};

/// Mounts one input, and stays until it is unmounted.
#[cfg(all(feature = "mount", target_os = "linux"))]
pub fn run(args: &Args, path: &Path, input: &Input, holds: Holds) -> Outcome {
    if !matches!(holds, Holds::Data | Holds::Archive) {
        return Err(input.foreign());
    } else if holds == Holds::Data && args.picks_entries() {
        return Err(super::restore::no_entries());
    }
    let restored = super::names::restored(args, path).unwrap_or_else(|| path.to_owned());
    let mut file = crate::archive::Entry::file(
        restored.file_name().filter(|name| *name != "-").unwrap_or("data".as_ref()),
    )
    .with_mode(0o444);
    if let Some(meta) =
        input.file.as_ref().and_then(|file| file.metadata().ok()).filter(|meta| meta.is_file())
    {
        file = file.with_mode(input.meta.mode & 0o777).with_modified(meta.modified()?);
    }
    let (place, settings) =
        (args.mount_point.clone().unwrap_or_default(), args.settings(&Default::default())?);
    crate::mount::run(input.spooled()?, file, &place, &settings, |error| {
        _ = Failure::from(error).report()
    })?;
    Ok(super::failure::Status::Done)
}

/// Says why not.
#[cfg(not(all(feature = "mount", target_os = "linux")))]
pub fn run(_: &Args, _: &Path, _: &Input, _: Holds) -> Outcome {
    Err(Failure::refusal(match cfg!(target_os = "linux") {
        true => "this sarz was built without the feature \"mount\"",
        false => "--mount works only on Linux; -x and --path read parts of an archive",
    }))
}
