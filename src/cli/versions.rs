//! Versions: finding those of an input, listing and comparing them, `-u` and `--repack`.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use serde_json::{Map, json};

use super::failure::{Failure, Outcome, Status, report_entries, say};
use super::flags::Args;
use super::input::{Holds, Input, Source, display_name};
use super::meter::Meter;
use super::output::{Durable, Model, Output};
use super::{compress, list};
use crate::container::commit;
use crate::container::record::marks;
use crate::container::table::Table;
use crate::platform::meta::bytes_of;
use crate::platform::process::{self, local_time};
use crate::text::{printable, size};
use crate::{ErrorKind, Joined, Progress, Reader, archive};

/// Opens the bases, if there are any, and then `last`. One that does not follow from those before it
/// is named.
pub fn bases(args: &Args, last: Option<Source>) -> Result<Option<Joined<Source>>, Failure> {
    let mut parts = Vec::new();
    for path in &args.versions.base {
        let mut open = || {
            let (input, _) = Input::open_compressed(path, args)?;
            parts.push(input.spooled()?);

            Table::open(Joined::new(&parts)?, None).map(drop).map_err(Failure::from)
        };
        open().map_err(|failure| failure.about(path))?;
    }
    let Some(base) = args.versions.base.last() else { return Ok(None) };
    let source = Joined::new(parts.into_iter().chain(last))?;
    match Table::open(&source, None).map(drop) {
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Failure::refusal(format_args!(
            "{} is not the base that it was made on, or not all of the chain is given",
            printable(base)
        ))),
        _ => Ok(Some(source)),
    }
}

/// Makes `input` read as its versions, with its bases and without an unfinished one. Returns the status
/// that any reading of it ends with at least.
pub fn assemble(args: &Args, input: &mut Input, holds: Holds) -> Result<Status, Failure> {
    let (first, is_picked) =
        (input.header().map_or(0, |header| header.marks), !args.versions.at.is_empty());
    if !matches!(holds, Holds::Data | Holds::Archive) && is_picked && !args.safety.salvage {
        return Err(Failure::refusal("it is not a sarz file, so it has no versions for --at"));
    } else if first & marks::DEPENDENT == 0 && !args.versions.base.is_empty() {
        args.warn("--base is of no use here: the file does not build on another");
    }
    let is_known = is_picked || first & marks::VERSIONED != 0;
    if !matches!(holds, Holds::Data | Holds::Archive) || !is_known && input.seekable().is_none() {
        return Ok(Status::Done);
    }
    let own = input.spooled()?;
    let based = (first & marks::DEPENDENT != 0)
        .then(|| bases(args, Some(Arc::clone(&own))))
        .transpose()?
        .flatten();
    let (mut source, mut status) = (based.map_or_else(|| Joined::new([own]), Ok)?, Status::Done);
    match Table::open(&source, None).map(|table| table.versions.len()) {
        Ok(1) if !is_known => return Ok(status),
        Ok(_) => {}
        Err(error) if error.kind() == ErrorKind::NotFound => return Err(error.into()),
        Err(_) if args.safety.salvage => {}
        Err(_) => match commit::committed_len(&source)
            .ok()
            .flatten()
            .zip(Table::open(&source, Some(-1)).ok().map(|table| table.versions.len()))
        {
            Some((committed, count)) => {
                source.truncate(committed);
                if !is_picked {
                    let name =
                        printable(input.path.as_deref().unwrap_or(display_name(Path::new("-"))));
                    say(format_args!(
                        "{name}: an unfinished version or other bytes follow version {count}, or the file is cut short; version {count}, the last that is committed, is read"
                    ));
                    status = Status::Damaged;
                }
            }
            None if !is_known => return Ok(status),
            None => {}
        },
    }
    input.assemble(Arc::new(source));
    Ok(status)
}

/// `-l --versions`.
pub fn list(args: &Args, path: &Path, input: &Input) -> Outcome {
    let versions = Reader::new(input.spooled()?, &args.options(&Progress::new()))?.versions()?;
    let seconds = |version: &crate::Version| {
        Some(version.time?.duration_since(std::time::UNIX_EPOCH).ok()?.as_secs() as i64)
    };
    let mut out = BufWriter::new(Output::standard()?);
    if args.out.json {
        let mut object = Map::new();
        list::insert_text(&mut object, "file", bytes_of(path));
        let each = |version: &crate::Version| json!({"number": version.number, "time": seconds(version), "entries": version.entries, "added": version.added});
        object.insert("versions".into(), versions.iter().map(each).collect());
        writeln!(out, "{}", serde_json::Value::from(object))?;
    } else {
        writeln!(out, "version  {:<16} {:>10} {:>12}", "time", "entries", "added")?;
        for version in &versions {
            let time = seconds(version).and_then(local_time).unwrap_or_else(|| "-".into());
            writeln!(
                out,
                "{:>7}  {time:<16} {:>10} {:>12}",
                version.number,
                version.entries,
                size(version.added)
            )?;
        }
    }
    out.flush()?;
    Ok(Status::Done)
}

/// `-u`.
pub fn update(args: &Args) -> Outcome {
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
    let outcome = archive::update(&path, inputs, &settings)?;
    meter.finish(true);
    Ok(report_entries(outcome, args.out.quiet))
}

/// `--repack`.
pub fn repack(args: &Args, path: &Path, input: &Input, holds: Holds) -> Outcome {
    if !matches!(holds, Holds::Data | Holds::Archive) {
        return Err(input.foreign());
    } else if holds == Holds::Data && args.picks_entries() {
        return Err(super::restore::no_entries());
    }
    if input.was_sealed && !args.encrypts() {
        args.warn("the new file is not encrypted; --recipient or --passphrase would see to that");
    }
    let mut output = compress::open_output(args, None, true, &[input.meta])?;
    let meter = Meter::start(args, path, None, output.is_terminal());
    archive::repack(
        input.spooled()?,
        &mut output,
        args.versions.last,
        &args.settings(&meter.progress)?,
    )?;
    output.finish(
        Model::Fresh { public: input.is_public() && args.versions.base.is_empty() },
        Durable::Now,
    )?;
    meter.finish(true);
    Ok(Status::Done)
}
