//! Directory handles. Every call takes one name, never a path, so paths may be of any length and a
//! symbolic link is followed only where that is asked for.

use std::io;
use std::path::Path;

pub use super::system::dir::{Dir, Named, names_open_file};

impl Dir {
    /// The directory that `path` leads to, made first with its parents if need be. A file in its place is "not a directory".
    pub fn create(path: &Path) -> io::Result<Self> {
        match std::fs::create_dir_all(path) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
            _ => Self::open(path),
        }
    }

    /// Whether this directory is `ancestor`, or lies below it.
    pub fn is_within(&self, ancestor: &Self) -> io::Result<bool> {
        let (wanted, mut dir, mut last) = (ancestor.own_meta()?.identity, self.clone(), None);
        loop {
            let identity = dir.own_meta()?.identity;
            if identity == wanted || last.replace(identity) == Some(identity) {
                return Ok(identity == wanted);
            }
            dir = dir.child(b"..", false)?;
        }
    }
}

/// The directory part and the last name of a relative path.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    path.iter()
        .rposition(|&byte| byte == b'/')
        .map_or((&[], path), |slash| (&path[..slash], &path[slash + 1..]))
}

/// What is left of `path` below `ancestor`, if it is that or lies below it.
pub fn below<'a>(path: &'a [u8], ancestor: &[u8]) -> Option<&'a [u8]> {
    let rest = path.strip_prefix(ancestor)?;
    if ancestor.is_empty() || rest.is_empty() { Some(rest) } else { rest.strip_prefix(b"/") }
}

/// `name` in the directory `path`, which may be empty.
pub fn join(path: &[u8], name: &[u8]) -> Vec<u8> {
    if path.is_empty() { name.to_vec() } else { [path, name].join(&b'/') }
}
