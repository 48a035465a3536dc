//! The entries of an archive as inodes.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::Path;

use fuser::{FileAttr, FileType, INodeNo};

use crate::archive::{Entry, EntryKind, Owner, Settings};
use crate::platform::dir::{below, split};
use crate::platform::meta::{self, bytes_of, path_of};

/// A file or directory. Its inode number is its index plus one.
pub struct Node {
    pub entry: Entry,
    pub parent: usize,
    /// In the order of their names: the node that has each name, and the one that it stands for.
    pub children: Vec<(u32, u32)>,
    links: u32,
    owner: (u32, u32),
}

/// All nodes, the root first.
pub struct Tree(pub Vec<Node>);

/// The last name of the path of `entry`.
pub fn name_of(entry: &Entry) -> &[u8] {
    split(bytes_of(entry.path())).1
}

/// The numbers that stored owners have on this system.
struct Owners {
    is_numeric: bool,
    mine: (u32, u32),
    known: HashMap<Owner, (u32, u32)>,
}

impl Owners {
    fn of(&mut self, entry: &Entry) -> (u32, u32) {
        let Some(owner) = entry.owner() else { return self.mine };
        let stored = (owner.uid(), owner.gid());
        if self.is_numeric {
            return stored;
        }
        if let Some(&ids) = self.known.get(owner) {
            return ids;
        }
        let ids = meta::owner_ids(&[owner.user().to_vec(), owner.group().to_vec()], stored);
        self.known.insert(owner.clone(), ids);
        ids
    }
}

impl Tree {
    /// The tree of `entries`, which are in path order. A directory without an entry is taken from the
    /// `spare` ones, or else made up.
    pub fn new(entries: Vec<Entry>, spare: &[Entry], settings: &Settings) -> Self {
        let now = std::time::SystemTime::now();
        let spare: HashMap<_, _> =
            spare.iter().map(|entry| (bytes_of(entry.path()), entry)).collect();
        let directory = |path: &[u8]| match spare.get(path) {
            Some(&entry) => entry.clone(),
            None => Entry::directory(path_of(path)).with_modified(now),
        };
        let mut owners = Owners {
            is_numeric: settings.numeric_owner,
            mine: meta::own_ids(),
            known: HashMap::new(),
        };
        let mut node = |entry: Entry, parent| Node {
            links: 1 + u32::from(entry.kind() == EntryKind::Directory),
            owner: owners.of(&entry),
            entry,
            parent,
            children: Vec::new(),
        };
        let mut tree = Self(Vec::with_capacity(entries.len() + 1));
        tree.0.push(node(directory(b""), 0));
        // The directories on the way to the last entry.
        let mut open = vec![0];
        let mut entries = entries.into_iter().peekable();
        while let Some(entry) = entries.next() {
            let path = bytes_of(entry.path());
            let hidden = tree.0.last().is_some_and(|last| {
                last.entry.kind() != EntryKind::Directory
                    && below(path, bytes_of(last.entry.path())).is_some()
            });
            // Of archives that were joined, the later one counts.
            if hidden || entries.peek().is_some_and(|next| bytes_of(next.path()) == path) {
                continue;
            }
            while open.pop_if(|top| below(path, tree.path(*top)).is_none()).is_some() {}
            let mut parent = open[open.len() - 1];
            for end in (tree.path(parent).len() + 1..path.len()).filter(|&end| path[end] == b'/') {
                parent = tree.add(node(directory(&path[..end]), parent));
                open.push(parent);
            }
            let is_directory = entry.kind() == EntryKind::Directory;
            let index = tree.add(node(entry, parent));
            if is_directory {
                open.push(index);
            }
        }
        tree.join_links();
        tree
    }

    fn path(&self, index: usize) -> &[u8] {
        bytes_of(self.0[index].entry.path())
    }

    /// About the memory that it takes.
    pub fn memory(&self) -> u64 {
        (0..self.0.len()).map(|index| (size_of::<Node>() + self.path(index).len()) as u64).sum()
    }

    fn add(&mut self, node: Node) -> usize {
        let (index, parent) = (self.0.len(), &mut self.0[node.parent]);
        parent.children.push((index as u32, index as u32));
        parent.links += u32::from(node.entry.kind() == EntryKind::Directory);
        self.0.push(node);
        index
    }

    /// Makes all names of a file stand for one node.
    fn join_links(&mut self) {
        let mut files = HashMap::new();
        for index in 0..self.0.len() {
            let Node { entry, parent, .. } = &self.0[index];
            let Some(first) = entry.hard_link_to() else { continue };
            let found = self.find(first).filter(|&found| {
                self.0[found].entry.data() == entry.data()
                    && self.0[found].entry.kind() == entry.kind()
            });
            let (file, parent) = (
                *files.entry((first.to_owned(), entry.data())).or_insert(found.unwrap_or(index)),
                *parent,
            );
            self.0[file].links += u32::from(file != index);
            let place = self.0[parent].children.partition_point(|child| (child.0 as usize) < index);
            self.0[parent].children[place].1 = file as u32;
        }
    }

    fn find(&self, path: &Path) -> Option<usize> {
        path.iter().try_fold(0, |parent, name| self.child(parent, name))
    }

    /// The node that `name` in a directory stands for.
    pub fn child(&self, parent: usize, name: &OsStr) -> Option<usize> {
        let children = &self.0.get(parent)?.children;
        let found = children.binary_search_by(|child| {
            name_of(&self.0[child.0 as usize].entry).cmp(name.as_encoded_bytes())
        });
        found.ok().map(|place| children[place].1 as usize)
    }

    /// The status of a node.
    pub fn attributes(&self, index: usize) -> FileAttr {
        use FileType::{BlockDevice, CharDevice, Directory, NamedPipe, RegularFile, Symlink};
        let Node { entry, links, owner, .. } = &self.0[index];
        let (time, data, (major, minor)) =
            (entry.modified(), entry.data(), entry.device().unwrap_or_default());
        FileAttr {
            ino: INodeNo(index as u64 + 1),
            size: entry.link_target().map_or(entry.size(), |target| bytes_of(target).len() as u64),
            blocks: (data.end - data.start).div_ceil(512),
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind: [RegularFile, Directory, Symlink, NamedPipe, CharDevice, BlockDevice]
                [entry.kind() as usize],
            perm: entry.mode() as u16,
            nlink: *links,
            uid: owner.0,
            gid: owner.1,
            rdev: minor & 0xff | (major & 0xfff) << 8 | (minor & !0xff) << 12,
            blksize: 128 << 10,
            flags: 0,
        }
    }
}
