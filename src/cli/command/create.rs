//! Writing a directory archive.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::archive::create::Audience;
use crate::archive::create::sources::{Sources, until_whole};
use crate::archive::versions::increment::Increment;
use crate::archive::{self, Settings};
use crate::cli::files::metadata::MetadataFrom;
use crate::cli::files::output::{Durable, Output};
use crate::cli::session::Session;
use crate::cli::ui::{Exit, Failure, Status, say};
use crate::error::Remedy;
use crate::error::text::printable;
use crate::open::Chain;
use crate::platform::dir::names_open_file;
use crate::platform::meta::{FileType, Meta};

/// The first input on the command line that is a pipe or a device, and whether it can hardly be meant
/// as a node of the tree.
pub fn named_stream(session: &Session) -> Option<(&Path, bool)> {
    session.inputs.iter().zip(session.located_inputs()).find_map(|(input, place)| {
        let is_for_contents = match Meta::at(&place).map(|meta| meta.file_type) {
            Err(_) if input == Path::new("-") => true,
            Ok(FileType::BlockDevice) => true,
            Ok(FileType::Fifo | FileType::CharacterDevice) => names_open_file(&place),
            _ => return None,
        };
        Some((input.as_path(), is_for_contents))
    })
}

/// Writes an archive of `inputs`, which are relative to `base` if that is given.
pub fn archive(session: &Session, inputs: &[PathBuf], base: Option<&Path>, output: Output) -> Exit {
    if let (Some((input, true)), None) = (named_stream(session), base) {
        session.warn(format_args!(
            "{}: an archive does not hold what a pipe or a device yields; compress it by itself",
            printable(input)
        ));
    }
    let meter = session.meter(&output.path, None, output.is_terminal() || session.out.verbose);
    let mut settings = session.settings(&meter.progress)?;
    if let Some(base) = base {
        settings.typed_in = Some(session.trees.directory.clone().unwrap_or_default());
        settings.input_directories.clear();
        settings = settings.directory(base);
    }
    let chain = session.bases()?;
    let (output, sources, outcome) = write(session, inputs, chain.as_ref(), &settings, output)?;
    let removes = session.removes() && output.is_new_file();
    if removes {
        output.protect(session)?;
    }
    let public = sources.audience == Audience::Everyone;
    output.finish(MetadataFrom::Fresh { public }, Durable::now_if(removes))?;
    meter.finish(true);
    let is_exact = outcome.warnings.is_empty();
    let status = session.report(outcome);
    if !removes {
        return Ok(status);
    } else if status == Status::Done && !is_exact {
        session.warn(
            "nothing is removed, since the archive does not hold all that is known of the files",
        );
        return Ok(status);
    } else if status != Status::Done {
        say("the archive is incomplete, so nothing is removed");
        return Ok(status);
    }
    Ok(session.report(sources.remove()?))
}

/// Writes all but the end of the output. If a file is torn, a new file is started afresh without it.
fn write(
    session: &Session,
    inputs: &[PathBuf],
    chain: Option<&Chain>,
    settings: &Settings,
    mut output: Output,
) -> Result<(Output, Arc<Sources>, archive::Outcome), Failure> {
    let blame = |error| match chain {
        Some(chain) => chain.blame(error),
        None => error,
    };
    let mut increment = match chain {
        Some(chain) => Some(Increment::open(Some(&chain.joined), settings).map_err(blame)?),
        None => None,
    };
    let mut attempt = |settings: &Settings, output: &mut Output| {
        let mut settings = settings.clone();
        settings.own_files.clone_from(&output.identities);
        match &mut increment {
            Some(increment) => increment.write(inputs, output, &settings, |_| Ok(())),
            None => {
                let sources = Sources::find(inputs, &settings)?;
                let outcome = sources.write(output)?;
                Ok((sources, outcome))
            }
        }
    };
    let written = if output.is_new_file() {
        let mut is_used = false;
        until_whole(settings, |settings| {
            if std::mem::replace(&mut is_used, true) {
                let fresh = Output::open(session, Some(&output.path), &[]);
                output = fresh
                    .and_then(|fresh| fresh.wrapped(session))
                    .map_err(|failure| failure.error)?;
            }
            attempt(settings, &mut output)
        })
    } else {
        attempt(settings, &mut output)
    };
    match written {
        Ok((sources, mut outcome)) => {
            outcome.warnings = outcome.warnings.into_iter().map(blame).collect();
            Ok((output, sources, outcome))
        }
        Err(error) => {
            // What has gone into a pipe is still of use to salvage, so its encryption is completed.
            if error.remedy() == Some(Remedy::Exclude) && !output.is_new_file() {
                output.finish(MetadataFrom::Fresh { public: false }, Durable::Whenever)?;
            }
            Err(blame(error).into())
        }
    }
}
