//! `-d`: restoring and salvaging.

use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use super::extract;
use crate::archive::read::sequential;
use crate::cli::files::input::{Content, Input, display_name, ends_as_sarz};
use crate::cli::files::output::{Durable, MetadataFrom, Output, ends_in_slash};
use crate::cli::files::{names, removal};
use crate::cli::flags::values::Span;
use crate::cli::flags::{Args, Work};
use crate::cli::ui::failure::{Exit, Failure, Status, say};
use crate::cli::ui::progress::Meter;
use crate::config::options::Options;
use crate::container::record::HEADER_LEN;
use crate::container::scan;
use crate::error::Error;
use crate::format::gzip::decoder::Gunzip;
use crate::io::limit::OutputLimit;
use crate::io::source::Shared;
use crate::platform::dir::{Dir, names_open_file};
use crate::read::engine::positional;
use crate::read::item::Expect;
use crate::read::source::salvage::Losses;
use crate::stream::decoder::Decoder;
use crate::stream::reader::Reader;
use crate::util::range::check_start;
use crate::util::text::printable;

pub const TRAILER: &str = "trailing bytes follow the end of the gzip data, and are passed over";

/// Restores one input.
pub fn run(args: &Args, path: &Path, input: &Input, content: Content) -> Exit {
    let is_part = args.is_part();
    if content == Content::Gzip && (is_part || args.safety.salvage) {
        let flag = if !is_part {
            "--salvage"
        } else if args.parts.chunk.is_empty() {
            "--range"
        } else {
            "--chunk"
        };
        return Err(no_index(flag));
    } else if args.safety.salvage {
        return salvage(args, path, input);
    }
    let has_entries = content == Content::Archive && !is_part
        || content == Content::Gzip && !args.parts.path.is_empty();
    let outcome = match (content, destination(args, input).filter(|_| has_entries)) {
        (Content::Tar | Content::Foreign, _) => pass_through(args, input),
        (_, Some(directory)) => extract::tree(args, path, input, content, directory),
        _ if has_entries && !args.parts.path.is_empty() => {
            extract::print(args, path, input, content, open_output(args, input)?)
        }
        _ if content != Content::Archive && args.picks_entries() => Err(no_entries()),
        _ => to_one_output(args, path, input, content, has_entries),
    };
    let has_no_tar = |failure: &Failure| {
        content == Content::Gzip && failure.error.kind() == crate::error::ErrorKind::Foreign
    };
    outcome.map_err(|failure| if has_no_tar(&failure) { no_index("--path") } else { failure })
}

/// The failure of a flag that needs what only a sarz file has.
pub fn no_index(flag: &str) -> Failure {
    Failure::refusal(format_args!(
        "{flag} cannot work on a gzip file, which has no index and no independent parts; -d restores all of it"
    ))
}

/// The failure of the flags that pick or rename entries, for an input that has none.
pub fn no_entries() -> Failure {
    Failure::refusal(
        "it is not a sarz directory archive, so --path, --exclude and --strip-components cannot apply; -x reads a tar in it",
    )
}

/// As gzip does, `-dcf` copies what is not compressed.
fn pass_through(args: &Args, input: &Input) -> Exit {
    let is_whole = !args.is_part() && !args.picks_entries();
    let prints = args.out.stdout || input.path.is_none() && args.out.output.is_none();
    if !(args.out.force && prints && is_whole) || input.seems_sarz() {
        return Err(input.foreign());
    }
    args.begin(Work::RESTORE_FILE);
    let mut output = Output::open(args, None, &[input.meta])?;
    let mut tail = Vec::new();
    drain(BufReader::with_capacity(128 << 10, input.stream()), |bytes| {
        tail.drain(..tail.len().saturating_sub(HEADER_LEN));
        tail.extend(&bytes[bytes.len().saturating_sub(HEADER_LEN)..]);
        output.write_all(bytes)
    })?;
    output.finish(MetadataFrom::Input(input), Durable::Whenever)?;
    if ends_as_sarz(&tail) {
        Err(Error::damaged("it ends as a sarz file, and does not start as one").into())
    } else {
        Ok(Status::Done)
    }
}

fn drain(mut input: impl BufRead, mut take: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
    while let bytes @ [_, ..] = input.fill_buf()? {
        let count = bytes.len();
        take(bytes)?;
        input.consume(count);
    }
    Ok(())
}

/// The directory that an archive is extracted into, unless it is to be streamed.
fn destination(args: &Args, input: &Input) -> Option<PathBuf> {
    match (&args.trees.directory, &args.out.output) {
        (Some(directory), _) => Some(directory.clone()),
        (_, Some(out)) if out.is_dir() || ends_in_slash(out) => Some(out.clone()),
        (_, Some(out)) => {
            let is_file = out.exists() && !out.is_file()
                || names_open_file(out)
                || out == Path::new("-")
                || out.extension().is_some_and(|suffix| suffix == "tar");
            (!is_file && args.parts.path.is_empty()).then(|| out.clone())
        }
        _ => {
            let path = input.path.as_ref().filter(|_| !args.out.stdout)?;
            Some(path.parent().filter(|_| args.recursive).map(Into::into).unwrap_or_default())
        }
    }
}

/// The file to restore to; `None` for standard output.
fn output_path(args: &Args, input: &Input) -> Result<Option<PathBuf>, Failure> {
    let Some(path) = input.path.as_ref().filter(|_| args.out.output.is_none() && !args.out.stdout)
    else {
        return match args.trees.directory {
            Some(_) => Err(Failure::refusal(
                "it is not a directory archive and has no name for -C; use -o OUT",
            )),
            None => Ok(args.out.output.clone()),
        };
    };
    let restored = names::restored(args, path).ok_or_else(|| {
        Failure::refusal("the name does not end in .sarz or .gz; add -o OUT, or -c")
    })?;
    let Some(directory) = &args.trees.directory else { return Ok(Some(restored)) };
    Dir::create(directory).map_err(|error| Failure::from(error).about(directory))?;
    Ok(Some(directory.join(restored.file_name().unwrap_or_default())))
}

fn open_output(args: &Args, input: &Input) -> Result<Output, Failure> {
    Output::open(args, output_path(args, input)?.as_deref(), &[input.meta])
}

fn to_one_output(args: &Args, path: &Path, input: &Input, content: Content, as_tar: bool) -> Exit {
    args.begin(if as_tar { Work::TO_TAR } else { Work::RESTORE_FILE });
    let mut output = open_output(args, input)?;
    if as_tar {
        output = output
            .refuse_terminal(args.out.force, "redirect the tar stream, add -C DIR to extract")?;
    }
    let mut meter = Meter::start(args, path, input.size(), output.is_terminal());
    let (options, name) = (args.options(&meter.progress), printable(display_name(path)));
    let warning = match content {
        Content::Gzip => {
            let mut data = Gunzip::new(input.stream(), &options);
            drain(BufReader::with_capacity(256 << 10, data.by_ref()), |bytes| {
                output.write_all(bytes)
            })?;
            data.has_trailer.then(|| TRAILER.to_owned())
        }
        _ if as_tar && input.indexed().is_some() => {
            let settings = args.settings(&meter.progress)?;
            crate::archive::Archive::new(input.spooled()?, &settings)?
                .select(&settings)
                .write_tar(&mut output)?
                .map(|warning| warning.to_string())
        }
        _ if as_tar => {
            sequential::to_tar(input.stream(), &mut output, &args.settings(&meter.progress)?)?
                .map(|warning| warning.to_string())
        }
        _ => decode(args, input, &mut output, &options).map(|()| None)?,
    };
    let removes = args.removes() && output.is_new_file();
    let made_tar =
        !as_tar && args.out.output.is_none() && names::without(&output.path, b".tar").is_some();
    let source = removal::Removable::of(input, None).filter(|_| removes && warning.is_none());
    meter.stop();
    let status = removal::finish(args, output, MetadataFrom::Input(input), source)?;
    meter.finish(false);
    if made_tar && io::stderr().is_terminal() {
        args.warn(format_args!("{name}: restored as a tar file; sarz -x extracts its tree"));
    }
    warning.inspect(|warning| {
        args.warn(format_args!("{name}: {warning}{}", if removes { ", so it is kept" } else { "" }))
    });
    Ok(status)
}

/// Restores all of a sound file by its index, if that is quicker. Returns whether it has.
fn decode_indexed(input: &Input, output: &mut Output, options: &Options) -> Result<bool, Failure> {
    let placed = input.seekable().filter(|_| output.is_new_file() && !input.is_small());
    let Some(source) = input.indexed().or(placed.filter(|_| input.is_known_sound())) else {
        return Ok(false);
    };
    let reader = Reader::new(source.clone(), options)?;
    Expect::Plain.check_all(&reader.index.table.streams)?;
    if output.is_new_file() && reader.index.is_direct() {
        let write = output.at_offsets(reader.len())?;
        positional::restore(reader.index.table, write, options)?;
    } else {
        reader.copy_range(.., output)?;
    }
    Ok(true)
}

fn decode(
    args: &Args,
    input: &Input,
    output: &mut Output,
    options: &Options,
) -> Result<(), Failure> {
    if !args.is_part() && decode_indexed(input, output, options)? {
        return Ok(());
    }
    let decoder = match (input.seekable(), &args.parts.range[..], &args.parts.chunk[..]) {
        (_, [], []) => Decoder::new(input.stream(), options),
        (None, [Span::At(range)], []) => {
            Decoder::with_range(input.stream(), range.clone(), options)
        }
        (None, [], [number]) => Decoder::with_chunk(input.stream(), *number, options),
        _ => return copy_parts(args, &Reader::new(input.spooled()?, options)?, output),
    };
    Ok(drain(decoder, |bytes| output.write_all(bytes))?)
}

/// Writes the ranges or the chunks in the order given, once all are known to be there.
fn copy_parts(args: &Args, reader: &Reader<Shared>, output: &mut Output) -> Result<(), Failure> {
    let len = reader.len();
    let mut ranges: Vec<_> = args.parts.range.iter().map(|span| span.within(len)).collect();
    for &number in &args.parts.chunk {
        ranges.push(reader.chunk(number)?.range);
    }
    let mut limit = OutputLimit::of(&reader.options);
    for range in &ranges {
        check_start(range.start, len)?;
        limit.spend(range.end.min(len) - range.start)?;
    }
    for range in ranges {
        reader.copy_range(range, &mut *output)?;
    }
    Ok(())
}

fn salvage(args: &Args, path: &Path, input: &Input) -> Exit {
    let source: Shared = input.spooled()?;
    if scan::is_archive(&source)? {
        let directory = destination(args, input)
            .ok_or_else(|| Failure::usage(extract::SALVAGE_NEEDS_DIRECTORY))?;
        return extract::salvage(args, path, input, directory);
    } else if args.picks_entries() {
        return Err(no_entries());
    }
    args.begin(Work::RESTORE_FILE);
    let mut output = open_output(args, input)?;
    let mut meter = Meter::start(args, path, input.size(), output.is_terminal());
    let mut buffered = BufWriter::with_capacity(128 << 10, &mut output);
    let losses = crate::read::source::salvage::salvage(
        &source,
        &mut buffered,
        &args.options(&meter.progress),
    )?;
    buffered.into_inner().map_err(io::IntoInnerError::into_error)?;
    output.finish(MetadataFrom::Input(input), Durable::Whenever)?;
    if losses.damaged {
        meter.stop();
        return Ok(report_losses(&losses, &printable(display_name(path))));
    }
    meter.finish(false);
    Ok(Status::Done)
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
