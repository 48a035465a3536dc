//! `-x`, and `-d` on a directory archive: extracting trees.

use std::path::{Path, PathBuf};

use crate::archive::read::outline;
use crate::archive::{self, Archive};
use crate::cli::files::input::{Buffered, Content, Input, display_name};
use crate::cli::files::output::{Durable, MetadataFrom, Output};
use crate::cli::flags::{Args, Work};
use crate::cli::tar;
use crate::cli::ui::failure::{Exit, Failure, Status, report_entries, say};
use crate::cli::ui::progress::Meter;
use crate::platform::process;
use crate::util::text::printable;

pub const SALVAGE_NEEDS_DIRECTORY: &str =
    "--salvage extracts a directory archive: name its destination with -C DIR";

/// Extracts one input, which may be a tar.
pub fn run(args: &Args, path: &Path, input: &Input, content: Content) -> Exit {
    let directory = args.trees.directory.clone().or(args.out.output.clone()).unwrap_or_default();
    if args.out.stdout || directory == Path::new("-") {
        return print(args, path, input, content, Output::open(args, None, &[input.meta])?);
    } else if !args.safety.salvage {
        return tree(args, path, input, content, directory);
    }
    salvage(args, path, input, directory)
}

/// Writes the contents of the files that are picked to `output`.
pub fn print(
    args: &Args,
    path: &Path,
    input: &Input,
    content: Content,
    mut output: Output,
) -> Exit {
    if args.safety.salvage {
        return Err(Failure::usage(SALVAGE_NEEDS_DIRECTORY));
    }
    args.begin(Work::PRINT_FILES);
    let meter = Meter::start(args, path, input.size(), output.is_terminal());
    let settings = args.settings(&meter.progress)?;
    let outcome = match content {
        Content::Archive => {
            match input.buffered()? {
                Buffered::Whole(source) => {
                    Archive::new(source, &settings)?.write_contents(&mut output)?;
                }
                Buffered::Stream(stream) => {
                    outline::write_contents(stream, &mut output, &settings)?
                }
            }
            archive::Outcome::default()
        }
        _ => {
            tar::with(input, content, &settings, "-xc", |tar| {
                Ok(((), tar.write_contents(&mut output)?))
            })?
            .1
        }
    };
    output.finish(MetadataFrom::Input(input), Durable::Whenever)?;
    meter.finish(false);
    conclude(args, outcome, None)
}

/// Extracts the entries that are picked into `directory`.
pub fn tree(args: &Args, path: &Path, input: &Input, content: Content, directory: PathBuf) -> Exit {
    args.begin(Work::EXTRACT);
    process::clean_up_on_signals();
    // An earlier archive may make the same names.
    crate::cli::ui::ordered_output::wait();
    let meter = Meter::start(args, path, input.size(), args.out.verbose);
    let mut settings = args.settings(&meter.progress)?.directory(directory);
    settings.own_files.push(input.meta.identity);
    let whole = input.indexed();
    let outcome =
        match (content, input.seekable().filter(|_| !args.parts.path.is_empty()).or(whole)) {
            (Content::Archive, Some(file)) => Archive::new(file, &settings)?.extract()?,
            (Content::Archive, None) => archive::extract(input.stream(), &settings)?,
            _ => tar::with(input, content, &settings, "-x", |tar| Ok(((), tar.extract()?)))?.1,
        };
    meter.finish(false);
    conclude(args, outcome, args.removes().then_some(input))
}

/// Reports on the entries, and removes the `source` if all of it lives on.
pub fn conclude(args: &Args, outcome: archive::Outcome, source: Option<&Input>) -> Exit {
    let (whole, exact) = (outcome.skipped.is_empty(), outcome.warnings.is_empty());
    match (report_entries(outcome, args), source) {
        (Status::Done, Some(_)) if !whole => {
            Err(Failure::refusal("it holds more than was extracted, and is kept"))
        }
        (Status::Done, Some(_)) if !exact => {
            args.warn("the archive is kept, since the result is not just what it holds");
            Ok(Status::Done)
        }
        (Status::Done, Some(source)) => crate::cli::files::removal::Removable::of(source, None)
            .iter()
            .try_for_each(|source| source.remove(args))
            .map(|()| Status::Done),
        (status, _) => Ok(status),
    }
}

/// Extracts all that is intact into `directory`.
pub fn salvage(args: &Args, path: &Path, input: &Input, directory: PathBuf) -> Exit {
    args.begin(Work::EXTRACT);
    process::clean_up_on_signals();
    crate::cli::ui::ordered_output::wait();
    let mut meter = Meter::start(args, path, None, args.out.verbose);
    let mut settings = args.settings(&meter.progress)?.directory(directory);
    settings.own_files.push(input.meta.identity);
    let salvaged = archive::salvage(input.spooled()?, &settings)?;
    meter.stop();
    Ok(report_salvage(args, path, salvaged))
}

/// Names what a salvage has lost.
pub fn report_salvage(args: &Args, path: &Path, salvaged: archive::Salvaged) -> Status {
    let (name, status) = (printable(display_name(path)), report_entries(salvaged.outcome, args));
    salvaged
        .lost
        .iter()
        .for_each(|lost| say(format_args!("{name}: lost file {}", printable(lost))));
    if salvaged.names_lost {
        say(format_args!("{name}: further entries may be lost along with their names"));
    } else if salvaged.damaged && salvaged.lost.is_empty() {
        let all = args.parts.path.is_empty() && args.trees.exclude.is_empty();
        let files = if all { "all of its files" } else { "the files picked" };
        say(format_args!("{name}: damaged, but {files} are recovered"));
    }
    if salvaged.damaged { Status::Damaged } else { status }
}
