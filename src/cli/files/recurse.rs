//! The inputs to work on: `-r`, and the check that comes before anything is written.

use std::path::{Path, PathBuf};

use super::input::{Content, Input};
use super::names;
use crate::archive::Archive;
use crate::archive::create::Sources;
use crate::cli::flags::{Args, Mode, Work};
use crate::cli::ui::failure::{Failure, Status, report_entries};
use crate::container::record::MAGIC;
use crate::envelope::age::stream;
use crate::platform::meta::{Meta, bytes_of};
use crate::platform::temp::TempName;
use crate::runtime::progress::Progress;
use crate::util::text::printable;

/// How a gzip file starts that has neither a name nor a time in it, as those of sarz do not.
const GZIP_START: &[u8] = &[0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0];

/// The inputs, and the status of finding them.
pub fn gather(args: &Args) -> Result<(Vec<PathBuf>, Status), Failure> {
    if args.inputs.is_empty() {
        return Ok((vec!["-".into()], Status::Done));
    }
    let (mut all, mut status) = (Vec::new(), Status::Done);
    for input in &args.inputs {
        let place = if args.mode.reads() { input.clone() } else { args.located(input) };
        if !args.recursive || input == Path::new("-") || !place.is_dir() {
            // A file that is named is tried whatever its suffix.
            let is_known = !args.mode.reads() || names::restored(args, input).is_some();
            let is_done = |meta: Meta| meta.file_type.is_file() && !is_due(args, &place, &meta);
            if !(args.recursive
                && is_known
                && input != Path::new("-")
                && Meta::at(&place).is_ok_and(is_done))
            {
                all.push(input.clone());
            }
            continue;
        }
        args.effects.note(Work::SEARCH);
        let found = Sources::files(&place, &args.settings(&Progress::new())?);
        let Ok((files, outcome)) =
            found.map_err(|error| status = Failure::from(error).about(input).report())
        else {
            continue;
        };
        status = status.max(report_entries(outcome, args));
        let due = files.into_iter().filter(|(path, meta)| is_due(args, path, meta));
        all.extend(due.map(|(path, _)| input.join(path.strip_prefix(&place).unwrap_or(&path))));
    }
    Ok((all, status))
}

/// Whether `-r` has work to do on a file. An output takes its input's time, which shows it as done.
fn is_due(args: &Args, path: &Path, meta: &Meta) -> bool {
    let redoes = args.out.force || args.out.stdout;
    let is_done = |output: &Path| {
        !redoes
            && Meta::at(output).is_ok_and(|made| {
                made.modified == meta.modified || made.file_type.is_dir() && args.mode.reads()
            })
    };
    match args.mode {
        _ if path.file_name().is_some_and(|name| TempName::resembles(bytes_of(name.as_ref()))) => {
            false
        }
        Mode::Compress => {
            !is_own_output(args, path) && !is_done(&names::compressed(args, path, false))
        }
        Mode::Restore => names::restored(args, path).is_some_and(|output| !is_done(&output)),
        mode => !mode.reads() || names::restored(args, path).is_some(),
    }
}

/// Whether a file is one that sarz has made, with these flags or with others.
fn is_own_output(args: &Args, path: &Path) -> bool {
    let suffix = names::suffix(args, false);
    if names::without(path, suffix).is_some()
        || names::without(path, &[suffix, b".parity"].concat()).is_some()
        || names::has_any(path, &[".sarz.age", ".sarz.age.parity"])
    {
        return true;
    }
    let mut is_unencrypted = names::has_any(path, &[".sarz"]);
    // Any suffix may have been chosen. A stream is a copy of the files, so there only the name counts.
    if !args.out.stdout && !is_unencrypted {
        let head = names::first_bytes(path, stream::MAGIC.len());
        let is_parity = names::has_any(path, &[".parity"]) && head.starts_with(&MAGIC);
        // A file named .age is more likely the work of age itself.
        if is_parity || head == stream::MAGIC && !names::has_any(path, &[".age"]) {
            return true;
        }
        is_unencrypted = head.starts_with(&MAGIC)
            || names::has_any(path, &[".gz"]) && head.starts_with(GZIP_START);
    }
    if is_unencrypted && args.encrypts() {
        let name = printable(path);
        args.warn(format_args!("{name}: it is compressed already, and is left unencrypted"));
    }
    is_unencrypted
}

/// Tar takes names after an archive as entries to pick. Here they are further inputs, so that the
/// whole archive would be extracted first. Fails if one of them is not fit to be an input.
pub fn check_names_after_archive(args: &Args) -> Result<(), Failure> {
    if args.mode != Mode::Restore || args.inputs.len() < 2 {
        return Ok(());
    }
    let mut quiet = args.clone();
    quiet.out.quiet = true;
    // Looking into a pipe would take its first bytes away.
    let look = |path: &Path| {
        (path != Path::new("-")
            && !args.urls.contains_key(path)
            && !Meta::at(path)
                .is_ok_and(|meta| !meta.file_type.is_file() && !meta.file_type.is_dir()))
        .then(|| Input::open_compressed(path, &quiet))
    };
    let is_archive = |path: &PathBuf| {
        look(path).map_or(args.trees.directory.is_some(), |opened| {
            matches!(opened, Ok((_, Content::Archive)))
        })
    };
    let Some(first) = args.inputs.iter().position(is_archive) else { return Ok(()) };
    let (path, settings) = (&args.inputs[first], args.settings(&Progress::new())?);
    let archive = look(path)
        .and_then(Result::ok)
        .and_then(|(input, _)| Archive::new(input.spooled().ok()?, &settings).ok());
    for name in &args.inputs[first + 1..] {
        let plain: PathBuf =
            name.components().filter(|part| *part != std::path::Component::CurDir).collect();
        let failure = match look(name) {
            _ if args.recursive && name.is_dir() => continue,
            Some(Err(failure)) => failure,
            Some(Ok((input, Content::Foreign | Content::Tar)))
                if !(args.safety.salvage && input.seems_sarz()) =>
            {
                input.foreign()
            }
            _ if archive.as_ref().is_some_and(|archive| archive.entry(&plain).is_ok()) => {
                Failure::refusal("it is an entry of the archive before it")
            }
            _ => continue,
        };
        let status = failure.about(name).report();
        let advice = format!(
            "nothing is extracted; to pick entries, write: sarz -x {} {} (or use --path)",
            names::quoted(path.as_os_str()),
            names::quoted(name.as_os_str())
        );
        let mut failure = Failure::refusal(advice);
        failure.status = status;
        return Err(failure);
    }
    Ok(())
}
