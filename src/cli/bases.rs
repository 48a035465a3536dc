//! Puts an input together from its bases and its committed versions.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files::input::{Content, Input, display_name};
use super::flags::Args;
use super::ui::failure::{Exit, Failure, Status, say};
use crate::archive::versions::append::is_being_updated;
use crate::config::options::Options;
use crate::container::record::marks;
use crate::container::table::{Table, pick_version};
use crate::container::{commit, scan};
use crate::error::{Error, ErrorKind};
use crate::io::source::{Joined, ReadAt, Shared};
use crate::stream::base::Damage;
use crate::stream::encoder::Encoder;
use crate::util::text::printable;

fn join(parts: &[Shared]) -> crate::error::Result<Joined<Shared>> {
    Joined::new(parts.iter().cloned())
}

fn lacks_base(parts: &[Shared]) -> crate::error::Result<bool> {
    Ok(Table::open(join(parts)?, None).is_err_and(|error| error.kind() == ErrorKind::MissingBase))
}

/// Leaves out all of the `parts` from `len` on.
fn truncate(parts: &mut [Shared], mut len: u64) -> crate::error::Result<()> {
    for part in parts {
        let mut kept = join(std::slice::from_ref(part))?;
        kept.truncate(len);
        len -= kept.size()?;
        *part = Arc::new(kept);
    }
    Ok(())
}

/// Adds `next` to the `chain`. Versions that the chain has got since `next` was made are left out.
fn extend(chain: &mut Vec<Shared>, next: Shared) -> crate::error::Result<()> {
    let before = chain.clone();
    chain.push(Arc::clone(&next));
    if before.is_empty() || !lacks_base(chain)? {
        return Ok(());
    }
    let versions = Table::open(join(&before)?, Some(-1)).map(|table| table.versions);
    for (_, end) in versions.unwrap_or_default().into_iter().rev() {
        let mut shorter = before.clone();
        truncate(&mut shorter, end)?;
        shorter.push(Arc::clone(&next));
        if !lacks_base(&shorter)? {
            *chain = shorter;
            break;
        }
    }
    Ok(())
}

/// A file after its bases.
pub struct Chain {
    pub joined: Joined<Shared>,
    /// The bases, each with where it ends.
    names: Vec<(PathBuf, u64)>,
}

impl Chain {
    /// Names the base that has the damage, and the place in that.
    pub fn blame(&self, error: Error) -> Error {
        let is_about_data =
            matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Foreign | ErrorKind::Newer);
        let Some(position) = error.position() else {
            return match self.names.last() {
                Some((name, end))
                    if is_about_data && self.joined.size().is_ok_and(|size| size == *end) =>
                {
                    error.about(name)
                }
                _ => error,
            };
        };
        let index = self.names.partition_point(|(_, end)| *end <= position);
        let start = index.checked_sub(1).map_or(0, |before| self.names[before].1);
        let error = error.in_record_at(position - start);
        match self.names.get(index) {
            Some((name, _)) => error.about(name),
            None => error,
        }
    }

    /// An encoder for the next version of plain data.
    pub fn encoder<W: Write>(
        &self,
        args: &Args,
        out: W,
        options: &Options,
    ) -> Result<Encoder<W>, Failure> {
        let time = args.fixed_time()?.unwrap_or_else(crate::stream::base::now);
        let mut damage = Damage::default();
        let encoder = Encoder::with_base_at(out, &self.joined, options, time, &mut damage);
        if let Some(error) = damage.error {
            args.warn(format_args!("{}; what it held there is stored anew", self.blame(error)));
        }
        Ok(encoder.map_err(|error| self.blame(error))?)
    }
}

/// Opens the bases, if there are any. One that does not follow from those before it is named.
pub fn open(args: &Args) -> Result<Option<Chain>, Failure> {
    let paths = &args.versions.base;
    let mut parts = Vec::new();
    let mut is_updated = false;
    for path in paths {
        let (input, _) =
            Input::open_compressed(path, args).map_err(|failure| failure.about(path))?;
        if input.is_encrypted && !args.mode.reads() && !args.encrypts() {
            args.warn(format_args!(
                "{}: it is encrypted, and what is made on it is not",
                printable(path)
            ));
        }
        parts.push(input.spooled().map_err(|error| Failure::from(error).about(path))?);
        is_updated = input.file.as_deref().is_some_and(is_being_updated);
    }
    if parts.is_empty() {
        return Ok(None);
    }
    // One look at the whole chain is enough, unless something is wrong with it.
    if Table::open(join(&parts)?, None).is_err() {
        let mut chain = Vec::new();
        for (part, path) in parts.into_iter().zip(paths) {
            // What was made on it cannot need a version that it never finished.
            let may_cut = (args.mode.reads() || is_updated) && !args.safety.salvage;
            add_checked(&mut chain, part, may_cut, args.safety.salvage)
                .map_err(|error| error.about(path))?;
        }
        parts = chain;
    }
    Ok(Some(name_parts(&parts, paths)?))
}

fn name_parts(parts: &[Shared], paths: &[PathBuf]) -> crate::error::Result<Chain> {
    let mut names = Vec::new();
    let mut end = 0;
    for (part, path) in parts.iter().zip(paths) {
        end += part.size()?;
        names.push((path.clone(), end));
    }
    Ok(Chain { joined: join(parts)?, names })
}

/// Adds a base to the `chain`, and checks that all of that opens.
fn add_checked(
    chain: &mut Vec<Shared>,
    base: Shared,
    may_cut: bool,
    is_salvage: bool,
) -> crate::error::Result<()> {
    extend(chain, base)?;
    let whole = join(chain)?;
    match (Table::open(&whole, None).map(drop), last_committed(&whole)) {
        (Ok(()), _) => Ok(()),
        (Err(error), _) if is_salvage && error.kind() != ErrorKind::MissingBase => Ok(()),
        (Err(_), Some((len, _))) if may_cut => truncate(chain, len),
        (Err(error), _) => Err(error),
    }
}

/// `own` after its bases.
fn with_bases(args: &Args, own: Shared) -> Result<Chain, Failure> {
    let mut parts = open(args)?.map_or(Vec::new(), |chain| chain.joined.into_parts());
    extend(&mut parts, own)?;
    match args.versions.base.last() {
        Some(base) if lacks_base(&parts)? => Err(Failure::refusal(format_args!(
            "{} is not the base that it was made on, or not all of the chain is given",
            printable(base)
        ))),
        _ => Ok(name_parts(&parts, &args.versions.base)?),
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
pub fn assemble(args: &Args, input: &mut Input, content: Content) -> Exit {
    let (mut first, is_picked) = (input.header(), !args.versions.at.is_empty());
    if first.is_none() && args.safety.salvage && !args.versions.base.is_empty() {
        first = scan::streams(&input.spooled()?)?.first().map(|stream| stream[0].header);
    }
    let (is_sarz, has) = (first.is_some() || content == Content::Data, |mark| {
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
    let size = own.size()?;
    let mut source = if has(marks::DEPENDENT) {
        let chain = with_bases(args, own)?;
        let source = chain.joined.clone();
        input.chain = Some(chain);
        source
    } else {
        join(&[own])?
    };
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
                // An update that has ended since the first look has changed the size.
                let is_updated = |file: &File| {
                    is_being_updated(file) || file.size().is_ok_and(|now| now != size)
                };
                let is_live = !input.is_encrypted
                    && input.size().is_some()
                    && input.file.as_deref().is_some_and(is_updated);
                if !is_picked && !is_live {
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
