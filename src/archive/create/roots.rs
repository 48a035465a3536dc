//! The names under which the inputs of an archive are stored.
//!
//! A relative path keeps its name. Absolute paths and paths with `..` are *outside* inputs: they are
//! named from the deepest directory that holds them all, unless an earlier version has named them
//! already. Two inputs that would share a name are refused.

use std::io;
use std::path::{Component, Path, PathBuf};

use super::bases::{BaseList, Bases, real_directory};
use super::previous::Previous;
use crate::archive::entry::path_order;
use crate::archive::settings::Settings;
use crate::error::text::printable;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::dir::below;
use crate::platform::meta::slashed;

/// An input.
#[derive(Clone, PartialEq, Eq)]
pub struct Root {
    pub base: usize,
    /// Empty for the base itself.
    pub name: Vec<u8>,
    /// Whether it is written as a directory, so that a link to one is followed.
    pub follow: bool,
    /// Whether sarz has chosen the name, and not the user.
    pub is_outside: bool,
}

/// An outside input, by its absolute path.
struct Outside {
    path: PathBuf,
    follow: bool,
}

/// `path` with its directory part resolved, as far as that is there. A final link stays a link.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => {
            Ok(real_directory(parent).or_else(|_| resolve(parent))?.join(name))
        }
        _ => real_directory(path),
    }
}

/// The deepest directory that holds all of the `inputs`.
fn common_directory(inputs: &[Outside]) -> Option<&Path> {
    let holds_all = |dir: &&Path| {
        inputs.iter().all(|Outside { path, .. }| path.parent().unwrap_or(path).starts_with(dir))
    };
    inputs.first()?.path.ancestors().find(holds_all)
}

/// The inputs in path order, each once. Those that can get no name go to `failures`.
pub fn name_inputs(
    inputs: &[PathBuf],
    settings: &Settings,
    previous: Option<&Previous>,
    failures: &mut Vec<Error>,
) -> Result<(Bases, Vec<Root>)> {
    let mut bases = BaseList::default();
    let mut roots = Vec::new();
    let mut outside = Vec::new();
    for (index, input) in inputs.iter().enumerate() {
        let directory = settings.input_directories.get(index).unwrap_or(&settings.directory);
        let base = bases.require(directory)?;
        let follow = [&b"/"[..], b"/."].iter().any(|end| slashed(input).ends_with(end));
        let plain: PathBuf = input.components().filter(|part| *part != Component::CurDir).collect();
        if follow && settings.removing && directory.join(&plain).is_symlink() {
            let message = "is a link to a directory; to remove it, name the directory itself";
            return Err(Error::new(ErrorKind::Io, message).about(input));
        }
        let climbs = plain.components().any(|part| part == Component::ParentDir);
        if input.as_os_str().is_empty() {
            failures.push(Error::new(ErrorKind::Io, "an input has an empty name"));
        } else if plain.components().all(|part| matches!(part, Component::Normal(_))) {
            roots.push(Root { base, name: slashed(&plain).to_vec(), follow, is_outside: false });
        } else if settings.absolute_names && plain.is_absolute() && !climbs {
            outside.push(Outside { path: plain, follow });
        } else {
            match resolve(&directory.join(input)) {
                Ok(path) => outside.push(Outside { path, follow }),
                Err(error) => failures.push(Error::from(error).about(input)),
            }
        }
    }
    let common = common_directory(&outside);
    for Outside { path, follow } in &outside {
        let top = path.ancestors().last().unwrap_or(path);
        let directory = if settings.absolute_names {
            top
        } else {
            let earlier = previous.and_then(|previous| previous.base_for(path, settings));
            earlier.or(common).unwrap_or(top)
        };
        roots.push(Root {
            base: bases.add(directory),
            name: slashed(path.strip_prefix(directory).unwrap_or(path)).to_vec(),
            follow: *follow,
            is_outside: !settings.absolute_names,
        });
    }
    roots.sort_by(|a, b| path_order(&a.name, &b.name).then(b.follow.cmp(&a.follow)));
    roots.dedup_by(|a, b| (a.base, &a.name) == (b.base, &b.name));
    let mut bases = bases.finish(settings.dereference);
    refuse_overlaps(&roots, &mut bases)?;
    Ok((bases, roots))
}

fn refuse_overlaps(roots: &[Root], bases: &mut Bases) -> Result<()> {
    let mut open: Vec<&Root> = Vec::new();
    for root in roots {
        while open.pop_if(|outer| below(&root.name, &outer.name).is_none()).is_some() {}
        if let Some(outer) = open.last()
            && !holds(bases, outer, root)
        {
            let [a, b] = [outer, root].map(|root| printable(&bases.path(root.base, &root.name)));
            return Err(Error::options(format_args!(
                "'{a}' and '{b}' would overlap in the archive; archive them apart"
            )));
        }
        open.push(root);
    }
    Ok(())
}

/// Whether the way from `outer` down to `inner` is stored as directories, if it is there at all.
fn holds(bases: &mut Bases, outer: &Root, inner: &Root) -> bool {
    let mut ends = (outer.name.len()..inner.name.len()).filter(|&end| inner.name[end] == b'/');
    outer.base == inner.base
        && ends.all(|end| {
            let follow = bases.dereference || outer.follow && end == outer.name.len();
            let found = bases.meta(inner.base, &inner.name[..end], follow);
            found.map_or(true, |meta| meta.file_type.is_dir())
        })
}
