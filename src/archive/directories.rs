//! The directories of an extraction. They stay private and writable until everything in them is
//! done, and get their own status last.

use std::collections::HashMap;
use std::io;

use super::destination::Destination;
use super::entry::{Entry, EntryKind, path_order};
use crate::error::Result;
use crate::platform::dir::{Cursor, Dir, Named, split};
use crate::platform::meta::{self, Settable};

/// What to do with a directory at the end.
enum Ending {
    /// It was there before, and stays as it is.
    Leave,
    /// It has no entry, and gets this mode.
    Mode(u32),
    Restore(Box<Entry>),
}

/// The directories met so far.
pub struct Directories {
    cursor: Cursor,
    endings: HashMap<Vec<u8>, Ending>,
    default_mode: u32,
}

impl Directories {
    pub fn new(destination: &Destination) -> Self {
        Self {
            cursor: destination.cursor(),
            endings: HashMap::new(),
            default_mode: 0o777 & !meta::umask(),
        }
    }

    /// Makes the directories that `entry` needs, itself included if it is one.
    pub fn provide(&mut self, entry: &Entry, destination: &Destination) -> Result<()> {
        let is_dir = entry.kind == EntryKind::Directory;
        let Self { cursor, endings, default_mode } = self;
        let path = if is_dir { &entry.path[..] } else { split(&entry.path).0 };
        if !path.is_empty() && !endings.contains_key(path) {
            let made = cursor.walk(path, |parent, part| {
                if !endings.contains_key(part) {
                    let replace = destination.overwrite && is_dir && part.len() == path.len();
                    let ending = open_up(
                        parent,
                        split(part).1,
                        destination.overwrite,
                        replace,
                        *default_mode,
                    )?;
                    endings.insert(part.to_vec(), ending);
                }
                parent.child(split(part).1, false)
            });
            // A file's own attempt will fail too, and be noted then.
            if is_dir {
                destination.note(path, made)?;
            }
        }
        if let Some(ending) = endings.get_mut(path).filter(|_| is_dir)
            && (destination.overwrite || !matches!(ending, Ending::Leave))
        {
            *ending = Ending::Restore(Box::new(entry.clone()));
        }
        Ok(())
    }

    /// Sets the status of each directory, the deepest first.
    pub fn finish(mut self, destination: &Destination) -> Result<()> {
        let mut endings: Vec<_> = self
            .endings
            .into_iter()
            .filter(|(_, ending)| !matches!(ending, Ending::Leave))
            .collect();
        endings.sort_unstable_by(|a, b| path_order(&b.0, &a.0));
        for (path, ending) in endings {
            let dir =
                self.cursor.parent_of(&path).and_then(|(parent, name)| parent.read_child(name));
            let done = dir.and_then(|dir| match ending {
                Ending::Leave => Ok(()),
                Ending::Mode(mode) => dir.set_mode(mode),
                Ending::Restore(entry) => destination.restore_status(&dir, None, &entry),
            });
            destination.note(&path, done)?;
        }
        Ok(())
    }
}

/// Makes a directory, or with `force` makes an existing one writable. With `replace`, anything
/// else of that name gives way.
fn open_up(
    parent: &Dir,
    name: &[u8],
    force: bool,
    replace: bool,
    default_mode: u32,
) -> io::Result<Ending> {
    match parent.make_dir(name) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
        made => return made.map(|()| Ending::Mode(default_mode)),
    }
    let found = parent.meta(name)?;
    if !found.file_type.is_dir() {
        if !replace {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        parent.remove(name, false)?;
        return parent.make_dir(name).map(|()| Ending::Mode(default_mode));
    }
    let opened = force
        && found.mode & 0o700 != 0o700
        && Named(parent, name).set_mode(found.mode | 0o700).is_ok();
    Ok(if opened { Ending::Mode(found.mode) } else { Ending::Leave })
}
