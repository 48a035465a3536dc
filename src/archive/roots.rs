//! The names under which the inputs of an archive are stored.
//!
//! A path below the working directory keeps its name. Absolute paths and paths with `..` are named
//! from the deepest directory that holds them all. Two inputs that would share a name are refused.

use std::path::{Component, Path, PathBuf};

use super::entry::path_order;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::dir::{Cursor, Dir, below};
use crate::platform::meta::{FileType, Meta, bytes_of, path_of};
use crate::text::printable;

/// The two directories that names are relative to: the working one, and that of the other inputs.
#[derive(Clone)]
pub struct Bases {
    pub paths: [PathBuf; 2],
    pub cursors: [Cursor; 2],
}

/// An input: its base, and its name, which is empty for the base itself.
pub type Root = (usize, Vec<u8>);

/// `path` with its directory part resolved. A final symbolic link stays a link.
fn resolve(path: &Path) -> std::io::Result<PathBuf> {
    match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => Ok(Path::new(".").join(parent).canonicalize()?.join(name)),
        _ => path.canonicalize(),
    }
}

/// The inputs, without those that lie in another. Unresolvable ones go to `failures`.
pub fn name_inputs(
    inputs: &[PathBuf],
    directory: &Path,
    failures: &mut Vec<Error>,
) -> Result<(Bases, Vec<Root>)> {
    let (mut roots, mut outside) = (Vec::new(), Vec::new());
    for input in inputs {
        if input.as_os_str().is_empty() {
            failures.push(Error::new(ErrorKind::Io, "an input has an empty name"));
        } else if input
            .components()
            .all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
        {
            let name: PathBuf =
                input.components().filter(|part| *part != Component::CurDir).collect();
            roots.push((0, bytes_of(&name).to_vec()));
        } else {
            match resolve(&directory.join(input)) {
                Ok(path) => outside.push(path),
                Err(error) => failures.push(Error::from(error).about(input)),
            }
        }
    }
    let holds_all =
        |dir: &&Path| outside.iter().all(|path| path.parent().unwrap_or(path).starts_with(dir));
    let common =
        outside.first().and_then(|first| first.ancestors().find(holds_all)).unwrap_or(directory);
    let open = |path: &Path| Dir::open(path).map_err(|error| Error::from(error).about(path));
    let dirs = [open(directory)?, open(common)?];
    let base = usize::from(Meta::of(&dirs[0])?.identity != Meta::of(&dirs[1])?.identity);
    roots.extend(
        outside
            .iter()
            .map(|path| (base, bytes_of(path.strip_prefix(common).unwrap_or(path)).to_vec())),
    );
    let mut bases = Bases {
        paths: [directory.into(), common.into()],
        cursors: dirs.map(|dir| Cursor::new(dir, true)),
    };

    roots.sort_by(|a, b| path_order(&a.1, &b.1));
    roots.dedup();
    let mut kept: Vec<Root> = Vec::new();
    for root in roots {
        match kept.last().filter(|outer| below(&root.1, &outer.1).is_some()) {
            None => kept.push(root),
            Some(outer) if outer.0 == root.0 && bases.is_directory(outer) => {
                if let Err(error) = bases.meta(&root) {
                    failures.push(Error::from(error).about(bases.path(root.0, &root.1)));
                }
            }
            Some(outer) => {
                let [a, b] = [outer, &root].map(|root| {
                    let path = bases.path(root.0, &root.1);
                    printable(if path.as_os_str().is_empty() { Path::new(".") } else { &path })
                });
                return Err(Error::options(format_args!(
                    "'{a}' and '{b}' would overlap in the archive; archive them apart"
                )));
            }
        }
    }
    Ok((bases, kept))
}

impl Bases {
    /// The path by which the user knows a name.
    pub fn path(&self, base: usize, name: &[u8]) -> PathBuf {
        self.paths[base].join(path_of(name))
    }

    fn meta(&mut self, (base, path): &Root) -> std::io::Result<Meta> {
        let (dir, name) = self.cursors[*base].parent_of(path)?;
        dir.meta(name)
    }

    fn is_directory(&mut self, root: &Root) -> bool {
        root.1.is_empty() || self.meta(root).is_ok_and(|meta| meta.file_type == FileType::Directory)
    }
}
