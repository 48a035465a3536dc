//! The directories that the names in a new archive are relative to.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::platform::cursor::{Cursor, Follow};
use crate::platform::dir::Dir;
use crate::platform::meta::{Identity, Meta, path_of};

/// A directory that some names are relative to.
struct Base {
    /// The path by which the user knows it.
    path: PathBuf,
    /// Its absolute path, without links.
    real: PathBuf,
    /// A handle, or why there is none.
    dir: Result<Dir>,
}

/// Gathers the base directories. Each gets one number, however it is spelled.
#[derive(Default)]
pub struct BaseList {
    bases: Vec<Base>,
    by_path: HashMap<PathBuf, usize>,
    by_identity: HashMap<Identity, usize>,
}

/// The base directories, with a cursor for one thread. Clones share the handles.
#[derive(Clone)]
pub struct Bases {
    bases: Arc<[Base]>,
    /// The base that was used last, and the cursor below it.
    cursor: Option<(usize, Cursor)>,
    /// Whether every symbolic link is followed.
    pub dereference: bool,
}

/// The absolute path of the directory `path`, without links where that leads to the same place. It
/// does not through the root of another process.
pub fn real_directory(path: &Path) -> io::Result<PathBuf> {
    let path = Path::new(".").join(path);
    let wanted = identity_of(&path)?;
    match path.canonicalize() {
        Ok(real) if identity_of(&real).is_ok_and(|found| found == wanted) => Ok(real),
        _ => std::path::absolute(path),
    }
}

fn identity_of(directory: &Path) -> io::Result<Identity> {
    Ok(Dir::open(directory)?.own_meta()?.identity)
}

impl BaseList {
    /// The number of the directory at `path`. If it cannot be opened, every name below it will fail.
    pub fn add(&mut self, path: &Path) -> usize {
        if let Some(&number) = self.by_path.get(path) {
            return number;
        }
        let next = self.bases.len();
        let dir = Dir::open(path).map_err(Error::from);
        let number = match dir.as_ref().map(Dir::own_meta) {
            Ok(Ok(meta)) => *self.by_identity.entry(meta.identity).or_insert(next),
            _ => next,
        };
        if number == next {
            let real = real_directory(path).unwrap_or_else(|_| path.into());
            self.bases.push(Base { path: path.into(), real, dir });
        }
        self.by_path.insert(path.into(), number);
        number
    }

    /// The same for a directory that must be there.
    pub fn require(&mut self, path: &Path) -> Result<usize> {
        let number = self.add(path);
        match &self.bases[number].dir {
            Ok(_) => Ok(number),
            Err(error) => Err(error.duplicate().about(path)),
        }
    }

    pub fn finish(self, dereference: bool) -> Bases {
        Bases { bases: self.bases.into(), cursor: None, dereference }
    }
}

impl Bases {
    /// The path by which the user knows a name.
    pub fn path(&self, base: usize, name: &[u8]) -> PathBuf {
        let path = self.bases[base].path.join(path_of(name));
        if path.as_os_str().is_empty() { ".".into() } else { path }
    }

    /// The absolute path of a base.
    pub fn real(&self, base: usize) -> &Path {
        &self.bases[base].real
    }

    /// The absolute paths of all bases, by their numbers.
    pub fn all_real(&self) -> Vec<PathBuf> {
        self.bases.iter().map(|base| base.real.clone()).collect()
    }

    /// A cursor below a base.
    pub fn cursor(&mut self, base: usize) -> io::Result<&mut Cursor> {
        let cursor = match (self.cursor.take(), &self.bases[base].dir) {
            (Some((last, cursor)), _) if last == base => cursor,
            (_, Ok(dir)) => Cursor::new(dir.clone(), Follow::Always),
            (_, Err(error)) => return Err(error.duplicate().into()),
        };
        Ok(&mut self.cursor.insert((base, cursor)).1)
    }

    /// The status of a name, or with `follow` of what it leads to. The empty name is the base itself.
    pub fn meta(&mut self, base: usize, name: &[u8], follow: bool) -> io::Result<Meta> {
        match self.cursor(base)?.parent_of(name)? {
            (dir, b"") => dir.own_meta(),
            (dir, last) if follow => dir.meta_behind(last),
            (dir, last) => dir.meta(last),
        }
    }
}
