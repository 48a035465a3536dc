//! The last version, as the next one is compared with it.

use std::path::Path;

use super::origins::Origins;
use super::stamp::stamp_of;
use crate::archive::entry::{Entry, EntryKind, path_order};
use crate::archive::select::subtree_of;
use crate::archive::settings::Settings;
use crate::platform::dir::Dir;
use crate::platform::meta::slashed;

/// This many entries of a directory are held against the disk, to recognise it.
const PROBES: usize = 64;

/// An entry of the last version, with its stamp.
pub struct Stored {
    pub entry: Entry,
    /// The same number for all names that the archive has as hard links to one file.
    pub file: u64,
}

/// The entries of the last version, and where they came from. Empty before the first.
#[derive(Default)]
pub struct Previous {
    /// In path order.
    pub entries: Vec<Stored>,
    pub origins: Origins,
}

/// The first name of a path.
pub fn first_name(path: &[u8]) -> &[u8] {
    path.split(|&byte| byte == b'/').next().unwrap_or(path)
}

impl Previous {
    pub fn get(&self, path: &[u8]) -> Option<&Stored> {
        let found = self.entries.binary_search_by(|stored| path_order(&stored.entry.path, path));
        found.ok().map(|index| &self.entries[index])
    }

    /// The entries at and below `top`.
    pub fn subtree(&self, top: &[u8]) -> &[Stored] {
        subtree_of(&self.entries, top, |stored| &stored.entry.path)
    }

    /// Whether anything but directories lay below `top`.
    pub fn has_files_below(&self, top: &[u8]) -> bool {
        let mut entries = self.subtree(top).iter().map(|stored| &stored.entry);
        entries.any(|entry| entry.kind != EntryKind::Directory && entry.path != top)
    }

    /// The directory above the absolute `path` from which the archive has it, or its neighbours, named.
    pub fn base_for<'a>(&self, path: &'a Path, settings: &Settings) -> Option<&'a Path> {
        path.ancestors().skip(1).find(|base| {
            let name = slashed(path.strip_prefix(base).unwrap_or(path));
            match self.origins.base_of(&name) {
                Some(origin) => origin == *base && !self.subtree(first_name(&name)).is_empty(),
                None => self.is_on_disk(base, &name, settings),
            }
        })
    }

    /// Whether the entries at `name` show that they were made of what has that name below `base`.
    /// This serves for archives that do not state their origins.
    fn is_on_disk(&self, base: &Path, name: &[u8], settings: &Settings) -> bool {
        self.subtree(name).iter().take(PROBES).any(|Stored { entry, .. }| {
            let path = base.join(entry.path());
            let last = crate::platform::meta::last_name(&path);
            let found = Dir::open(path.parent().unwrap_or(base)).and_then(|dir| dir.meta(last));
            found.is_ok_and(|meta| match entry.stamp {
                0 => entry.time.1 != 0 && entry.time == meta.modified,
                stamp => stamp == stamp_of(&meta, settings),
            })
        })
    }
}
