//! Puts an input together from its bases and its committed versions.

use std::path::Path;
use std::sync::Arc;

use super::failure::{Failure, Outcome, Status, say};
use super::flags::Args;
use super::input::{Holds, Input, display_name};
use crate::container::record::marks;
use crate::container::source::Shared;
use crate::container::table::{Table, pick_version};
use crate::container::{commit, scan};
use crate::text::printable;
use crate::{ErrorKind, Joined};

fn join(parts: &[Shared]) -> crate::Result<Joined<Shared>> {
    Joined::new(parts.iter().cloned())
}

fn lacks_base(parts: &[Shared]) -> crate::Result<bool> {
    Ok(Table::open(join(parts)?, None).is_err_and(|error| error.kind() == ErrorKind::MissingBase))
}

/// Adds `next` to the `chain`. Versions that the chain has got since `next` was made are left out.
fn extend(chain: &mut Vec<Shared>, next: Shared) -> crate::Result<()> {
    let before = chain.clone();
    chain.push(Arc::clone(&next));
    if before.is_empty() || !lacks_base(chain)? {
        return Ok(());
    }
    let versions = Table::open(join(&before)?, Some(-1)).map(|table| table.versions);
    for (_, end) in versions.unwrap_or_default().into_iter().rev() {
        let mut start = join(&before)?;
        start.truncate(end);
        let shorter = vec![Arc::new(start) as Shared, Arc::clone(&next)];
        if !lacks_base(&shorter)? {
            *chain = shorter;
            break;
        }
    }
    Ok(())
}

/// Opens the bases. One that does not follow from those before it is named.
fn chain(args: &Args) -> Result<Vec<Shared>, Failure> {
    let mut chain = Vec::new();
    for path in &args.versions.base {
        let mut open = || {
            let (input, _) = Input::open_compressed(path, args)?;
            if input.was_sealed && !args.mode.reads() && !args.encrypts() {
                args.warn(format_args!(
                    "{}: it is encrypted, and what is made on it is not",
                    printable(path)
                ));
            }
            extend(&mut chain, input.spooled()?)?;
            let mut whole = join(&chain)?;
            let Err(error) = Table::open(&whole, None).map(drop) else { return Ok(()) };
            if args.safety.salvage && error.kind() != ErrorKind::MissingBase {
                return Ok(());
            }
            // What was made on it cannot need a version that it never finished.
            let may_cut = args.mode.reads() && !args.safety.salvage;
            whole.truncate(may_cut.then(|| last_committed(&whole)).flatten().ok_or(error)?.0);
            chain = vec![Arc::new(whole)];
            Ok::<_, Failure>(())
        };
        open().map_err(|failure| failure.about(path))?;
    }
    Ok(chain)
}

/// The bases as one file, if there are any.
pub fn open(args: &Args) -> Result<Option<Joined<Shared>>, Failure> {
    let chain = chain(args)?;
    Ok((!chain.is_empty()).then(|| join(&chain)).transpose()?)
}

/// `own` after its bases.
fn with_bases(args: &Args, own: Shared) -> Result<Joined<Shared>, Failure> {
    let mut chain = chain(args)?;
    extend(&mut chain, own)?;
    match args.versions.base.last() {
        Some(base) if lacks_base(&chain)? => Err(Failure::refusal(format_args!(
            "{} is not the base that it was made on, or not all of the chain is given",
            printable(base)
        ))),
        _ => Ok(join(&chain)?),
    }
}

/// Gives the hint on a missing base that suits the modes without `--base`.
pub fn advise_joining(failure: Failure) -> Failure {
    match failure.error.kind() {
        ErrorKind::MissingBase => {
            failure.with_hint("; join its bases and it with cat, oldest first")
        }
        _ => failure,
    }
}

/// Makes `input` read as its versions, with its bases and without an unfinished one. Returns the status
/// that any reading of it ends with at least.
pub fn assemble(args: &Args, input: &mut Input, holds: Holds) -> Outcome {
    let (mut first, is_picked) = (input.header(), !args.versions.at.is_empty());
    if first.is_none() && args.safety.salvage && !args.versions.base.is_empty() {
        first = scan::streams(&input.spooled()?)?.first().map(|stream| stream[0].header);
    }
    let (is_sarz, has) = (first.is_some() || holds == Holds::Data, |mark| {
        first.is_some_and(|first| first.has(mark))
    });
    if !is_sarz && is_picked && !args.safety.salvage {
        return Err(Failure::refusal("it is not a sarz file, so it has no versions for --at"));
    } else if !has(marks::DEPENDENT) && !args.versions.base.is_empty() {
        args.warn("--base is of no use here: the file does not build on another");
    }
    let is_known = is_picked || has(marks::VERSIONED);
    if !is_sarz || !is_known && input.seekable().is_none() {
        return Ok(Status::Done);
    }
    let (own, mut status) = (input.spooled()?, Status::Done);
    let mut source = if has(marks::DEPENDENT) { with_bases(args, own)? } else { join(&[own])? };
    match Table::open(&source, None).map(|table| table.versions) {
        Ok(versions) if versions.len() == 1 && !is_known => return Ok(status),
        Ok(versions) => args
            .versions
            .at
            .iter()
            .try_for_each(|&number| pick_version(&versions, number).map(drop))?,
        Err(error) if error.kind() == ErrorKind::MissingBase => return Err(error.into()),
        Err(_) if args.safety.salvage => {}
        Err(_) => match last_committed(&source) {
            Some((len, count)) => {
                source.truncate(len);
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

/// Where the last committed version ends, and its number, if other bytes follow it.
fn last_committed(source: &Joined<Shared>) -> Option<(u64, usize)> {
    Some((commit::committed_len(source).ok()??, Table::open(source, Some(-1)).ok()?.versions.len()))
}
