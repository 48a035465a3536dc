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

impl Tree {
    /// The tree of `entries`, which are in path order. Directories without an entry are made up.
    pub fn new(entries: Vec<Entry>, settings: &Settings) -> Self {
        let (me, now) = (meta::own_ids(), std::time::SystemTime::now());
        let node = |entry: Entry, parent, owner| Node {
            links: 1 + u32::from(entry.kind() == EntryKind::Directory),
            entry,
            parent,
            children: Vec::new(),
            owner,
        };
        let made_up = |path: &[u8], parent| {
            node(Entry::directory(path_of(path)).with_modified(now), parent, me)
        };
        let (mut tree, mut open, mut owners) =
            (Self(Vec::with_capacity(entries.len() + 1)), vec![0], HashMap::<Owner, _>::new());
        let (mut entries, mut last_owner) =
            (entries.into_iter().peekable(), None::<(Owner, (u32, u32))>);
        tree.0.push(made_up(b"", 0));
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
            let len_of = |index: usize| bytes_of(tree.0[index].entry.path()).len();
            while open
                .pop_if(|top| below(path, bytes_of(tree.0[*top].entry.path())).is_none())
                .is_some()
            {}
            let mut parent = open[open.len() - 1];
            for end in (len_of(parent) + 1..path.len()).filter(|&end| path[end] == b'/') {
                parent = tree.add(made_up(&path[..end], parent));
                open.push(parent);
            }
            if let Some(owner) = entry
                .owner()
                .filter(|owner| last_owner.as_ref().is_none_or(|last| last.0 != **owner))
            {
                let (ids, names) =
                    ((owner.uid(), owner.gid()), [owner.user().to_vec(), owner.group().to_vec()]);
                last_owner = Some((
                    owner.clone(),
                    *owners.entry(owner.clone()).or_insert_with(|| {
                        if settings.numeric_owner { ids } else { meta::owner_ids(&names, ids) }
                    }),
                ));
            }
            let (is_dir, owner) = (
                entry.kind() == EntryKind::Directory,
                entry.owner().and(last_owner.as_ref()).map_or(me, |last| last.1),
            );
            let index = tree.add(node(entry, parent, owner));
            open.extend(is_dir.then_some(index));
        }
        tree.join_links();
        tree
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
