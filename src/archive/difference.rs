//! How an entry differs from another, or from what is on disk.

use super::entry::{Entry, EntryKind};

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

/// The respects other than their contents in which two stored entries differ.
pub fn changed_metadata(old: &Entry, new: &Entry) -> Vec<Aspect> {
    if old.kind != new.kind {
        return vec![Aspect::Type];
    }
    let checks = [
        (Aspect::Target, old.target() != new.target()),
        (Aspect::Device, old.device() != new.device()),
        (Aspect::Mode, old.mode != new.mode),
        (Aspect::Owner, old.owner != new.owner),
        (Aspect::Time, new.kind == EntryKind::File && old.time != new.time),
        (Aspect::Attributes, !old.xattrs().eq(new.xattrs())),
        (Aspect::Size, old.size != new.size),
    ];
    checks.into_iter().filter_map(|(aspect, differs)| differs.then_some(aspect)).collect()
}
