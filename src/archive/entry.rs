//! An entry of a directory archive.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use crate::platform::meta::{FileType, Time, Xattrs, path_of};

/// What an entry is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file.
    #[default]
    File,
    /// A directory.
    Directory,
    /// A symbolic link.
    Symlink,
    /// A named pipe.
    Fifo,
    /// A character device.
    CharDevice,
    /// A block device.
    BlockDevice,
}

impl EntryKind {
    /// The kinds in the order of their numbers in the format, with the system's name for each.
    pub(super) const ALL: [(Self, FileType); 6] = [
        (Self::File, FileType::RegularFile),
        (Self::Directory, FileType::Directory),
        (Self::Symlink, FileType::Symlink),
        (Self::Fifo, FileType::Fifo),
        (Self::CharDevice, FileType::CharacterDevice),
        (Self::BlockDevice, FileType::BlockDevice),
    ];

    pub(super) fn is_device(self) -> bool {
        matches!(self, Self::CharDevice | Self::BlockDevice)
    }
}

/// Who owns an entry.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Owner {
    pub(super) ids: (u32, u32),
    pub(super) names: [Vec<u8>; 2],
}

impl Owner {
    /// The user's number.
    pub fn uid(&self) -> u32 {
        self.ids.0
    }

    /// The group's number.
    pub fn gid(&self) -> u32 {
        self.ids.1
    }

    /// The user's name; empty if there was none.
    pub fn user(&self) -> &[u8] {
        &self.names[0]
    }

    /// The group's name; empty if there was none.
    pub fn group(&self) -> &[u8] {
        &self.names[1]
    }
}

/// How an entry relates to the one before it, from the loosest to the closest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Relation {
    #[default]
    Unrelated,
    /// A separate file with the same contents.
    Copy,
    /// Another name of the same file.
    Link,
}

/// What few entries have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Rare {
    pub target: Vec<u8>,
    pub device: (u32, u32),
    pub xattrs: Xattrs,
    /// The parts of a sparse file that are not holes.
    pub extents: Option<Vec<Range<u64>>>,
    /// The first name of the file, if this is a later one.
    pub first_name: Option<Arc<[u8]>>,
}

/// A file, directory, link or special file in a directory archive.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub(super) path: Vec<u8>,
    pub(super) kind: EntryKind,
    pub(super) relation: Relation,
    pub(super) mode: u32,
    pub(super) time: Time,
    pub(super) owner: Option<Arc<Owner>>,
    pub(super) size: u64,
    /// Where the contents start in the archive's data. A file's extents lie there end to end.
    pub(super) start: u64,
    pub(super) rare: Option<Box<Rare>>,
}

impl Entry {
    /// The path: relative, and without `.` or `..`.
    pub fn path(&self) -> &Path {
        path_of(&self.path)
    }

    /// What the entry is.
    pub fn kind(&self) -> EntryKind {
        self.kind
    }

    /// The size of a regular file, holes included; zero for anything else.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The twelve permission bits.
    pub fn mode(&self) -> u32 {
        self.mode
    }

    /// When the contents last changed.
    pub fn modified(&self) -> SystemTime {
        let (epoch, seconds) =
            (SystemTime::UNIX_EPOCH, Duration::from_secs(self.time.0.unsigned_abs()));
        let whole =
            if self.time.0 < 0 { epoch.checked_sub(seconds) } else { epoch.checked_add(seconds) };
        whole
            .and_then(|time| time.checked_add(Duration::from_nanos(self.time.1.into())))
            .unwrap_or(epoch)
    }

    /// The owner, unless the archive was made reproducible.
    pub fn owner(&self) -> Option<&Owner> {
        self.owner.as_deref()
    }

    /// The target of a symbolic link.
    pub fn link_target(&self) -> Option<&Path> {
        (self.kind == EntryKind::Symlink).then(|| path_of(self.target()))
    }

    /// The path of the entry that this one is a hard link to.
    pub fn hard_link_to(&self) -> Option<&Path> {
        self.rare.as_ref()?.first_name.as_deref().map(path_of)
    }

    /// The major and minor number of a device.
    pub fn device(&self) -> Option<(u32, u32)> {
        self.kind.is_device().then(|| self.rare.as_ref().map_or((0, 0), |rare| rare.device))
    }

    /// The names and values of the extended attributes.
    pub fn xattrs(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> {
        let xattrs = self.rare.as_ref().map_or(&[][..], |rare| &rare.xattrs);
        xattrs.iter().map(|(name, value)| (&name[..], &value[..]))
    }

    #[cfg(feature = "cli")]
    pub(crate) fn unix_time(&self) -> Time {
        self.time
    }

    /// A copy under another path.
    pub(super) fn renamed(&self, path: &[u8]) -> Self {
        Self { path: path.to_vec(), owner: self.owner.clone(), rare: self.rare.clone(), ..*self }
    }

    pub(super) fn target(&self) -> &[u8] {
        self.rare.as_ref().map_or(&[], |rare| &rare.target)
    }

    pub(super) fn rare_mut(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    pub(super) fn sparse_extents(&self) -> Option<&[Range<u64>]> {
        self.rare.as_ref()?.extents.as_deref()
    }

    /// The parts of the file that are stored, each with its place in the archive's data.
    pub(super) fn extents(&self) -> impl Iterator<Item = (Range<u64>, u64)> {
        let whole = self.sparse_extents().is_none().then_some(0..self.size);
        let extents = whole.into_iter().chain(self.sparse_extents().into_iter().flatten().cloned());
        extents.scan(self.start, |at, extent| {
            *at += extent.end - extent.start;
            Some((extent.clone(), *at - (extent.end - extent.start)))
        })
    }

    /// The part of the archive's data that holds the contents.
    pub(super) fn data(&self) -> Range<u64> {
        let stored =
            |extents: &[Range<u64>]| extents.iter().map(|extent| extent.end - extent.start).sum();
        self.start..self.start + self.sparse_extents().map_or(self.size, stored)
    }
}

/// Maps between the offsets of a file and those of the archive's data.
pub(super) struct Layout(Vec<(Range<u64>, u64)>);

impl Layout {
    pub fn of(entry: &Entry) -> Self {
        Self(entry.extents().collect())
    }

    /// The stretches of the file that lie in `data`: where each starts in the file, and where it
    /// lies counted from the start of `data`.
    pub fn within(&self, data: Range<u64>) -> impl Iterator<Item = (u64, Range<usize>)> {
        let end_of = |(extent, at): &(Range<u64>, u64)| at + (extent.end - extent.start);
        let first = self.0.partition_point(|placed| end_of(placed) <= data.start);
        self.0[first..].iter().take_while(move |(_, at)| *at < data.end).map(move |placed| {
            let (start, end) = (placed.1.max(data.start), end_of(placed).min(data.end));
            (
                placed.0.start + (start - placed.1),
                (start - data.start) as usize..(end - data.start) as usize,
            )
        })
    }

    /// The first extent that ends after `offset` of the file.
    pub fn extent_from(&self, offset: u64) -> Option<&(Range<u64>, u64)> {
        self.0.get(self.0.partition_point(|(extent, _)| extent.end <= offset))
    }
}

/// Orders paths so that a directory comes right before what is in it.
pub(super) fn path_order(a: &[u8], b: &[u8]) -> std::cmp::Ordering {
    let shared = a.chunks_exact(8).zip(b.chunks_exact(8)).take_while(|(a, b)| a == b).count() * 8;
    let rank = |&byte: &u8| if byte == b'/' { 0 } else { byte };
    a[shared..].iter().map(rank).cmp(b[shared..].iter().map(rank))
}
