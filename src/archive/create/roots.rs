//! The names under which the inputs of an archive are stored.
//!
//! A path below the working directory keeps its name. Absolute paths and paths with `..` are named
//! from the deepest directory that holds them all. Two inputs that would share a name are refused.

use std::path::{Component, Path, PathBuf};

use crate::archive::entry::path_order;
use crate::archive::settings::Settings;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::cursor::{Cursor, Follow};
use crate::platform::dir::{Dir, below};
use crate::platform::meta::{path_of, slashed};
use crate::text::printable;

/// The two directories that names are relative to: the working one, and that of the other inputs.
#[derive(Clone)]
pub struct Bases {
    pub paths: [PathBuf; 2],
    pub cursors: [Cursor; 2],
    /// Whether every symbolic link is followed.
    pub dereference: bool,
}

/// An input.
#[derive(Clone, PartialEq, Eq)]
pub struct Root {
    pub base: usize,
    /// Empty for the base itself.
    pub name: Vec<u8>,
    /// Whether it is written as a directory, so that a link to one is followed.
    pub follow: bool,
}

/// The absolute path of the directory `path`, without links where that leads to the same place. It
/// does not through the root of another process.
pub fn real_directory(path: &Path) -> std::io::Result<PathBuf> {
    let (path, identity) = (Path::new(".").join(path), |path: &Path| {
        Dir::open(path)?.own_meta().map(|meta| meta.identity)
    });
    let wanted = identity(&path)?;
    match path.canonicalize() {
        Ok(real) if identity(&real).is_ok_and(|found| found == wanted) => Ok(real),
        _ => std::path::absolute(path),
    }
}

/// `path` with its directory part resolved. A final symbolic link stays a link.
fn resolve(path: &Path) -> std::io::Result<PathBuf> {
    match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => Ok(real_directory(parent)?.join(name)),
        _ => real_directory(path),
    }
}

/// The inputs in path order, each once. Unresolvable ones go to `failures`.
pub fn name_inputs(
    inputs: &[PathBuf],
    settings: &Settings,
    failures: &mut Vec<Error>,
) -> Result<(Bases, Vec<Root>)> {
    let (mut roots, mut outside, directory) = (Vec::new(), Vec::new(), &*settings.directory);
    for input in inputs {
        let follow = [&b"/"[..], b"/."].iter().any(|end| slashed(input).ends_with(end));
        if follow && settings.removing && directory.join(input.components().as_path()).is_symlink()
        {
            let message = "is a link to a directory; to remove it, name the directory itself";
            return Err(Error::new(ErrorKind::Io, message).about(input));
        } else if input.as_os_str().is_empty() {
            failures.push(Error::new(ErrorKind::Io, "an input has an empty name"));
        } else if input
            .components()
            .all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
        {
            let name: PathBuf =
                input.components().filter(|part| *part != Component::CurDir).collect();
            roots.push(Root { base: 0, name: slashed(&name).to_vec(), follow });
        } else {
            match resolve(&directory.join(input)) {
                Ok(path) => outside.push((path, follow)),
                Err(error) => failures.push(Error::from(error).about(input)),
            }
        }
    }
    let holds_all = |dir: &&Path| {
        outside.iter().all(|(path, _)| path.parent().unwrap_or(path).starts_with(dir))
    };
    let common = outside
        .first()
        .and_then(|(first, _)| first.ancestors().find(holds_all))
        .unwrap_or(directory);
    let open = |path: &Path| Dir::open(path).map_err(|error| Error::from(error).about(path));
    let dirs = [open(directory)?, open(common)?];
    let base = usize::from(dirs[0].own_meta()?.identity != dirs[1].own_meta()?.identity);
    roots.extend(outside.iter().map(|(path, follow)| Root {
        base,
        name: slashed(path.strip_prefix(common).unwrap_or(path)).to_vec(),
        follow: *follow,
    }));
    let mut bases = Bases {
        paths: [directory.into(), common.into()],
        cursors: dirs.map(|dir| Cursor::new(dir, Follow::Always)),
        dereference: settings.dereference,
    };
    roots.sort_by(|a, b| path_order(&a.name, &b.name).then(b.follow.cmp(&a.follow)));
    roots.dedup_by(|a, b| (a.base, &a.name) == (b.base, &b.name));
    let mut open: Vec<&Root> = Vec::new();
    for root in &roots {
        while open.pop_if(|outer| below(&root.name, &outer.name).is_none()).is_some() {}
        if let Some(outer) = open.last().filter(|outer| !bases.holds(outer, root)) {
            let [a, b] = [outer, root].map(|root| {
                let path = bases.path(root.base, &root.name);
                printable(if path.as_os_str().is_empty() { Path::new(".") } else { &path })
            });
            return Err(Error::options(format_args!(
                "'{a}' and '{b}' would overlap in the archive; archive them apart"
            )));
        }
        open.push(root);
    }
    Ok((bases, roots))
}

impl Bases {
    /// The path by which the user knows a name.
    pub fn path(&self, base: usize, name: &[u8]) -> PathBuf {
        self.paths[base].join(path_of(name))
    }

    /// Whether the way from `outer` down to `inner` is stored as directories, if it is there at all.
    fn holds(&mut self, outer: &Root, inner: &Root) -> bool {
        let mut ends = (outer.name.len()..inner.name.len()).filter(|&end| inner.name[end] == b'/');
        outer.base == inner.base
            && ends.all(|end| {
                let follow = self.dereference || outer.follow && end == outer.name.len();
                let found = self.cursors[inner.base].parent_of(&inner.name[..end]);
                let found =
                    found.and_then(
                        |(dir, name)| if follow { dir.meta_behind(name) } else { dir.meta(name) },
                    );
                found.map_or(true, |meta| meta.file_type.is_dir())
            })
    }
}
