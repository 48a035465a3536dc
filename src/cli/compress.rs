//! Compressing files and directories.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::args::Args;
use super::failure::{Failure, Outcome, Status, report_entries, say};
use super::input::{Input, display_name};
use super::meter::Meter;
use super::output::{Model, Output};
use super::values::parse_list;
use crate::Format;
use crate::archive::create::Sources;
use crate::pipeline::feed::EVERYTHING;
use crate::platform::meta::Meta;

/// `path` as seen from the directory of `-C`.
pub fn located(args: &Args, path: &Path) -> PathBuf {
    args.directory
        .as_ref()
        .filter(|_| path != Path::new("-"))
        .map_or(path.into(), |directory| directory.join(path))
}

/// Whether all inputs go into one archive. One after another in a stream, directories could hide each
/// other's files, and would make any plain file beside them unreadable.
pub fn joins(args: &Args) -> bool {
    let packs = !(args.decompress || args.test || args.list || args.analyze);
    let shares_stream = packs && args.stdout && args.inputs.len() > 1 && args.range.is_none();
    args.archive
        || args.files_from.is_some()
        || shares_stream && args.inputs.iter().any(|input| located(args, input).is_dir())
}

/// The output for an input that is called `name`, or is standard input.
fn open_output(
    args: &Args,
    name: Option<&Path>,
    is_tree: bool,
    inputs: &[Meta],
) -> Result<Output, Failure> {
    let suffix = match (args.format, is_tree) {
        (Some(Format::Gzip), true) => ".tar.gz",
        (Some(Format::Gzip), false) => ".gz",
        _ => ".sarz",
    };
    let derived = name.filter(|_| !args.stdout).map(|name| {
        let mut name = name.as_os_str().to_owned();
        name.push(suffix);
        PathBuf::from(name)
    });
    Output::open(args.output.as_deref().or(derived.as_deref()), args.force, inputs)?
        .refuse_terminal(args.force, "redirect it, add -o OUT")
}

/// Compresses one file, or archives one directory.
pub fn run(args: &Args, given: &Path) -> Outcome {
    let path = located(args, given);
    if given != Path::new("-") && path.is_dir() {
        return directory(args, &path);
    }
    let input =
        Input::open(&path).map_err(|error| Failure::from(error).about(display_name(&path)))?;
    let mut output = open_output(args, input.path.as_deref(), false, &[input.meta])?;
    let mut meter = Meter::start(args, None, output.is_terminal());
    let range = args.range.clone().unwrap_or(EVERYTHING);
    crate::compress_file(&input.file, range, &mut output, &args.options(&meter.progress))?;
    let (changed, removes) = (input.has_changed()?, args.removes() && output.is_new_file());
    output.finish(Model::Input(&input.meta), removes)?;
    if changed {
        meter.stop();
        return Err(Failure::refusal(
            "it changed while it was read; the output is valid, but may mix old and new contents",
        ));
    }
    meter.finish(display_name(given), true);
    if removes {
        input.remove()?;
    }
    Ok(Status::Done)
}

/// A directory is stored under its own name, whatever path led to it.
fn directory(args: &Args, path: &Path) -> Outcome {
    if args.range.is_some() {
        return Err(Failure::usage("--range takes a file, not a directory"));
    }
    let plain: PathBuf = path.components().collect();
    if plain.is_symlink() && args.removes() {
        return Err(Failure::refusal(
            "is a link to a directory; for --rm, name the directory itself",
        ));
    }
    let real = if plain.file_name().is_none() || plain.is_symlink() {
        path.canonicalize()?
    } else {
        plain.clone()
    };
    let name = real.file_name().map_or(Path::new("."), Path::new);
    let output_name = match plain.file_name() {
        Some(_) => &plain,
        None => real.file_name().map_or(Path::new("root"), Path::new),
    };
    let output = open_output(args, Some(output_name), true, &[])?;
    archive(args, &[name.to_owned()], Some(real.parent().unwrap_or(&real)), output)
}

/// Puts all the paths into one archive.
pub fn paths(args: &Args) -> Outcome {
    let mut inputs = args.inputs.clone();
    if let Some(path) = &args.files_from {
        let read = || {
            let mut list = Vec::new();
            Input::open(path)?.file.read_to_end(&mut list)?;
            parse_list(&list, args.null).map_err(Failure::refusal)
        };
        inputs.extend(read().map_err(|failure| failure.about(display_name(path)))?);
    }
    // A list made by a search may well name the old output, which is then left out.
    let named: Vec<_> =
        args.inputs.iter().filter_map(|input| Meta::at(&located(args, input)).ok()).collect();
    archive(args, &inputs, None, open_output(args, None, true, &named)?)
}

fn archive(args: &Args, inputs: &[PathBuf], base: Option<&Path>, mut output: Output) -> Outcome {
    let meter = Meter::start(args, None, output.is_terminal());
    let mut settings = args.settings(&meter.progress)?;
    settings.own_files.clone_from(&output.identities);
    if let Some(base) = base {
        settings = settings.directory(base);
    }
    let sources = Sources::find(inputs, &settings)?;
    let outcome = sources.write(&mut output, &settings)?;
    let (name, removes) = (output.path.clone(), args.removes() && output.is_new_file());
    output.finish(Model::Fresh { public: sources.is_public() }, removes)?;
    meter.finish(&name, true);
    let status = report_entries(outcome, args.quiet);
    if !removes {
        return Ok(status);
    } else if status != Status::Done {
        say("the archive is incomplete, so nothing is removed");
        return Ok(status);
    }
    Ok(sources
        .remove()
        .into_iter()
        .map(|error| Failure::from(error).report())
        .max()
        .unwrap_or(status))
}
