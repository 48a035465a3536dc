//! `--mount`.

use std::path::Path;

use crate::cli::files::input::{Content, Input};
use crate::cli::flags::Args;
use crate::cli::ui::failure::{Exit, Failure};

/// Mounts one input, and stays until it is unmounted.
#[cfg(all(feature = "mount", target_os = "linux"))]
pub fn run(args: &Args, _: &Path, input: &Input, content: Content) -> Exit {
    if !matches!(content, Content::Data | Content::Archive) {
        return Err(input.foreign());
    } else if content == Content::Data && args.picks_entries() {
        return Err(super::restore::no_entries());
    }
    let mount = crate::mount::Mount {
        place: args.mount_point.as_deref().unwrap_or(Path::new("")),
        file: plain_file(args, input)?,
        allow_other: args.allow_other,
        strip: args.trees.strip_components.unwrap_or(0),
        report: |error| _ = Failure::from(error).report(),
    };
    let settings = args.settings(&Default::default())?;
    crate::mount::run(input.spooled()?, &mount, &settings)?;
    Ok(crate::cli::ui::failure::Status::Done)
}

/// What plain data appears as. It stores no mode, so other users may read it only if they may read
/// the input, and never if that is encrypted.
#[cfg(all(feature = "mount", target_os = "linux"))]
fn plain_file(args: &Args, input: &Input) -> std::io::Result<crate::archive::Entry> {
    let path = input.path.as_deref().unwrap_or(Path::new("data"));
    let restored =
        crate::cli::files::names::restored(args, path).unwrap_or_else(|| path.to_owned());
    let name = restored.file_name().unwrap_or("data".as_ref());
    let mut file = crate::archive::Entry::file(name).with_mode(0o444);
    let is_file = input.meta.file_type.is_file();
    if is_file {
        let modified = input.local()?.metadata()?.modified()?;
        file = file.with_mode(input.meta.mode & 0o777).with_modified(modified);
    }
    if args.allow_other && input.is_encrypted {
        file = file.with_mode(0o400);
    } else if args.allow_other && is_file {
        file = file.with_owner(input.meta.owner.0, input.meta.owner.1);
        if let Some(list) = input.acl() {
            file = file.with_xattr(crate::platform::acl::ACCESS, list);
        }
    }
    Ok(file)
}

/// Says why not.
#[cfg(not(all(feature = "mount", target_os = "linux")))]
pub fn run(_: &Args, _: &Path, _: &Input, _: Content) -> Exit {
    Err(Failure::refusal(match cfg!(target_os = "linux") {
        true => "this sarz was built without the feature \"mount\"",
        false => "--mount works only on Linux; -x and --path read parts of an archive",
    }))
}
