//! Restoring, testing and salvaging.

use std::io::{self, BufRead, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::args::Args;
use super::failure::{Failure, Outcome, Status, report_entries, say};
use super::gzip;
use super::input::{Holds, Input, display_name};
use super::meter::Meter;
use super::output::{Model, Output, ends_in_slash, is_open_already};
use crate::archive::{self, Archive};
use crate::platform::dir::Dir;
use crate::platform::process;
use crate::text::printable;
use crate::{Decoder, Losses, Options, Reader};

/// Verifies one input.
pub fn test(args: &Args, path: &Path) -> Outcome {
    let (input, holds) = Input::open_compressed(path, args.force)?;
    let meter = Meter::start(args, input.size(), false);
    let options = args.options(&meter.progress);
    match holds {
        Holds::Gzip => gzip::decode(input.stream(), io::sink(), &options)?,
        _ => crate::verify(input.stream(), &options)?,
    }
    meter.finish(display_name(path), false);
    Ok(Status::Done)
}

/// Restores one input.
pub fn run(args: &Args, path: &Path) -> Outcome {
    let (mut input, mut holds) = Input::open_compressed(path, args.force)?;
    if holds == Holds::Gzip {
        gzip::refuse_index_flags(args)?;
    } else if args.salvage {
        input.file = input.spooled()?;
        if crate::container::scan::is_archive(&input.file)? {
            holds = Holds::Archive;
        }
    }
    if holds != Holds::Archive {
        refuse_entry_flags(args, &input, holds)?;
    }
    let partial = args.range.is_some() || args.chunk.is_some();
    match destination(args, &input).filter(|_| holds == Holds::Archive && !partial) {
        Some(directory) => extract(args, path, &input, &directory),
        None => to_one_output(args, path, &input, holds),
    }
}

/// Refuses the flags that pick or rename entries, for an input that has none.
pub fn refuse_entry_flags(args: &Args, input: &Input, holds: Holds) -> Result<(), Failure> {
    if args.path.is_empty() && args.exclude.is_empty() && args.strip_components.is_none() {
        return Ok(());
    } else if holds == Holds::Data {
        input.refuse_foreign()?;
    }
    Err(Failure::refusal(
        "it is not a sarz directory archive, so --path, --exclude and --strip-components cannot apply",
    ))
}

/// The directory that an archive is extracted into, unless it is to be streamed.
fn destination(args: &Args, input: &Input) -> Option<PathBuf> {
    match (&args.directory, &args.output) {
        (Some(directory), _) => Some(directory.clone()),
        (_, Some(out)) if out.is_dir() || ends_in_slash(out) => Some(out.clone()),
        (_, Some(out)) => {
            let is_file = out.exists() && !out.is_file()
                || is_open_already(out)
                || out == Path::new("-")
                || out.extension().is_some_and(|suffix| suffix == "tar");
            (!is_file && args.path.is_empty()).then(|| out.clone())
        }
        _ => (!args.stdout && input.path.is_some()).then(PathBuf::new),
    }
}

/// The file to restore to; `None` for standard output.
fn output_path(args: &Args, input: &Input) -> Result<Option<PathBuf>, Failure> {
    let Some(path) = input.path.as_ref().filter(|_| args.output.is_none() && !args.stdout) else {
        return match args.directory {
            Some(_) => Err(Failure::refusal(
                "it is not a directory archive and has no name for -C; use -o OUT",
            )),
            None => Ok(args.output.clone()),
        };
    };
    let restored = match path.extension().and_then(|suffix| suffix.to_str()) {
        Some("sarz" | "gz") => path.with_extension(""),
        Some("tgz") => path.with_extension("tar"),
        _ => {
            return Err(Failure::refusal(
                "the name does not end in .sarz or .gz; add -o OUT, or -c",
            ));
        }
    };
    let Some(directory) = &args.directory else { return Ok(Some(restored)) };
    Dir::create(directory).map_err(|error| Failure::from(error).about(directory))?;
    Ok(Some(directory.join(restored.file_name().unwrap_or_default())))
}

fn to_one_output(args: &Args, path: &Path, input: &Input, holds: Holds) -> Outcome {
    if holds == Holds::Data && !args.salvage {
        input.refuse_foreign()?;
    }
    let is_tar = holds == Holds::Archive
        && args.range.is_none()
        && args.chunk.is_none()
        && args.path.is_empty();
    let mut output = Output::open(output_path(args, input)?.as_deref(), args.force, &[input.meta])?;
    if is_tar {
        output =
            output.refuse_terminal(args.force, "redirect the tar stream, add -C DIR to extract")?;
    }
    let mut meter = Meter::start(args, input.size(), output.is_terminal());
    let (options, settings) = (args.options(&meter.progress), args.settings(&meter.progress)?);
    let mut losses = Losses::default();
    match holds {
        Holds::Gzip => gzip::decode(input.stream(), &mut output, &options)?,
        Holds::Archive if args.salvage => {
            return Err(Failure::usage(
                "--salvage extracts a directory archive: name its destination with -C DIR",
            ));
        }
        _ if !args.path.is_empty() => {
            Archive::new(input.spooled()?, &settings)?.write_contents(&mut output)?
        }
        _ if is_tar => archive::write_tar(input.stream(), &mut output, &settings)?,
        _ if args.salvage => {
            let mut buffered = BufWriter::with_capacity(128 << 10, &mut output);
            losses = crate::salvage(&input.file, &mut buffered, &options)?;
            buffered.flush()?;
        }
        _ => decode(args, input, &mut output, &options)?,
    }
    let removes = args.removes() && output.is_new_file();
    output.finish(Model::Input(&input.meta), removes)?;
    if losses.damaged {
        meter.stop();
        return Ok(report_losses(&losses, &printable(display_name(path))));
    }
    meter.finish(display_name(path), false);
    if removes {
        input.remove()?;
    }
    Ok(Status::Done)
}

fn decode(
    args: &Args,
    input: &Input,
    output: &mut Output,
    options: &Options,
) -> Result<(), Failure> {
    let mut decoder = match (input.seekable(), args.range.clone(), args.chunk) {
        (_, None, None) => Decoder::new(input.stream(), options),
        (None, Some(range), _) => Decoder::with_range(input.stream(), range, options),
        (None, _, Some(number)) => Decoder::with_chunk(input.stream(), number, options),
        (Some(file), range, number) => {
            let reader = Reader::new(file, options)?;
            let chunk = number.map(|number| reader.chunk(number)).transpose()?;
            reader
                .copy_range(range.or(chunk.map(|chunk| chunk.range)).unwrap_or_default(), output)?;
            return Ok(());
        }
    };
    while let bytes @ [_, ..] = decoder.fill_buf()? {
        let count = bytes.len();
        output.write_all(bytes)?;
        decoder.consume(count);
    }
    Ok(())
}

fn report_losses(losses: &Losses, name: &str) -> Status {
    for range in &losses.ranges {
        say(format_args!(
            "{name}: lost bytes {}-{} ({} bytes), written as zeros",
            range.start,
            range.end,
            range.end - range.start
        ));
    }
    for offset in &losses.cuts {
        say(format_args!("{name}: the end is missing: whatever followed byte {offset} is lost"));
    }
    if losses.ranges.is_empty() && losses.cuts.is_empty() {
        say(format_args!("{name}: damaged, but all of its data is recovered"));
    }
    Status::Damaged
}

fn extract(args: &Args, path: &Path, input: &Input, directory: &Path) -> Outcome {
    process::clean_up_on_signals();
    let mut meter = Meter::start(args, input.size(), false);
    let settings = args.settings(&meter.progress)?.directory(directory);
    if args.salvage {
        let salvaged = archive::salvage(&input.file, &settings)?;
        meter.stop();
        let (name, status) =
            (printable(display_name(path)), report_entries(salvaged.outcome, args.quiet));
        salvaged
            .lost
            .iter()
            .for_each(|lost| say(format_args!("{name}: lost file {}", printable(lost))));
        if salvaged.names_lost {
            say(format_args!("{name}: further entries may be lost along with their names"));
        } else if salvaged.damaged && salvaged.lost.is_empty() {
            let all = args.path.is_empty() && args.exclude.is_empty();
            let files = if all { "all of its files" } else { "the files picked" };
            say(format_args!("{name}: damaged, but {files} are recovered"));
        }
        return Ok(if salvaged.damaged { Status::Damaged } else { status });
    }
    let outcome = match input.seekable().filter(|_| !args.path.is_empty()) {
        Some(file) => Archive::new(file, &settings)?.extract()?,
        None => archive::extract(input.stream(), &settings)?,
    };
    meter.finish(display_name(path), false);
    let whole = outcome.skipped.is_empty();
    let status = report_entries(outcome, args.quiet);
    if args.removes() && status == Status::Done {
        if !whole {
            return Err(Failure::refusal("it holds more than was extracted, and is kept"));
        }
        Dir::open(directory)?.sync(true)?;
        input.remove()?;
    }
    Ok(status)
}
