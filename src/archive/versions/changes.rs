//! What differs between two versions.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::PathBuf;

use crate::archive::entry::{Entry, EntryKind};
use crate::archive::indexed::Archive;
use crate::container::source::{ReadAt, read_fully};
use crate::error::Result;

/// How a path differs in what is newer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Difference {
    /// In these respects.
    Changed(Vec<Aspect>),
    /// It is gone.
    Missing,
    /// It has come.
    New,
}

/// A respect in which an entry has changed. It displays as a word or two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Aspect {
    /// What kind of entry it is. Nothing else is compared then.
    Type,
    /// Where a symbolic link leads.
    Target,
    /// The numbers of a device.
    Device,
    /// The permissions.
    Mode,
    /// The user or the group.
    Owner,
    /// When a regular file was modified.
    Time,
    /// The extended attributes and access control lists.
    Attributes,
    /// Which other names the file has. Only a comparison with the disk looks at this.
    HardLink,
    /// The length of the contents.
    Size,
    /// The contents, at the same size.
    Contents,
}

impl std::fmt::Display for Aspect {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Type => "type",
            Self::Target => "target",
            Self::Device => "device",
            Self::Mode => "mode",
            Self::Owner => "owner",
            Self::Time => "time",
            Self::Attributes => "attributes",
            Self::HardLink => "hard link",
            Self::Size => "size",
            Self::Contents => "contents",
        })
    }
}

impl<S: ReadAt> Archive<S> {
    /// What differs in `newer`, which is usually a later version of the same file, among the entries
    /// that the settings of each pick. Contents that both take from the same place are not decoded.
    pub fn differences(
        &self,
        newer: &Archive<impl ReadAt>,
    ) -> Result<BTreeMap<PathBuf, Difference>> {
        let (ours, theirs) = (&self.reader.atlas.table.streams, &newer.reader.atlas.table.streams);
        let is_same_file = ours.iter().zip(theirs).all(|(a, b)| a.end == b.end);
        let mut old: BTreeMap<_, _> =
            self.entries()?.into_iter().map(|entry| (entry.path().to_owned(), entry)).collect();
        let mut all = BTreeMap::new();
        for new in newer.entries()? {
            let Some(old) = old.remove(new.path()) else {
                all.insert(new.path().to_owned(), Difference::New);
                continue;
            };
            let (is_file, is_alike) = (new.kind == EntryKind::File, old.kind == new.kind);
            let is_shared = is_same_file
                && old.sparse_extents() == new.sparse_extents()
                && (old.data() == new.data() || self.sources(&old)? == newer.sources(&new)?);
            let checks = [
                (Aspect::Target, old.target() != new.target()),
                (Aspect::Device, old.device() != new.device()),
                (Aspect::Mode, old.mode != new.mode),
                (Aspect::Owner, old.owner != new.owner),
                (Aspect::Time, is_file && old.time != new.time),
                (Aspect::Attributes, !old.xattrs().eq(new.xattrs())),
                (Aspect::Size, old.size != new.size),
                (
                    Aspect::Contents,
                    is_alike
                        && old.size == new.size
                        && !is_shared
                        && !agree(self.open(&old), newer.open(&new))?,
                ),
            ];
            let changed = if is_alike {
                checks.into_iter().filter(|check| check.1).map(|check| check.0).collect()
            } else {
                vec![Aspect::Type]
            };
            all.extend(
                (!changed.is_empty())
                    .then(|| (new.path().to_owned(), Difference::Changed(changed))),
            );
        }
        all.extend(old.into_keys().map(|path| (path, Difference::Missing)));
        Ok(all)
    }

    /// The own bytes that the contents of `entry` are made of.
    fn sources(&self, entry: &Entry) -> Result<Vec<(Option<u64>, u64)>> {
        let mut all = Vec::<(Option<u64>, u64)>::new();
        self.reader.atlas.splices(entry.data(), |splice| {
            match all.last_mut() {
                Some((from, len)) if from.map(|from| from + *len) == splice.from => {
                    *len += splice.len
                }
                _ => all.push((splice.from, splice.len)),
            }
            Ok(())
        })?;
        Ok(all)
    }
}

fn agree(mut a: impl Read, mut b: impl Read) -> Result<bool> {
    let [mut ours, mut theirs] = [(); 2].map(|()| vec![0; 64 << 10]);
    loop {
        let counts = [read_fully(&mut a, &mut ours)?, read_fully(&mut b, &mut theirs)?];
        if ours[..counts[0]] != theirs[..counts[1]] || counts[0] == 0 {
            return Ok(counts == [0; 2]);
        }
    }
}
