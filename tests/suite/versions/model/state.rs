//! A copy of a tree, and what an update should make of it.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use super::Update;

/// What a path holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    Directory,
    Symlink,
    /// The length and the checksum.
    File(usize, u32),
}

impl Content {
    pub fn of(bytes: &[u8]) -> Self {
        Self::File(bytes.len(), crc32fast::hash(bytes))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    pub content: Content,
    pub mode: u32,
    pub time: (i64, i64),
    /// The inode and the time of its last change.
    identity: (u64, i64, i64),
    /// The same for all hard links to one file: the version that stored them, and their inode.
    file: (usize, u64),
}

/// The items by their paths.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State(pub BTreeMap<String, Item>);

pub fn is_within(path: &str, top: &str) -> bool {
    Path::new(path).starts_with(top)
}

impl State {
    /// The tree `t` in `root`, which was made by a restore. It is opened up on the way.
    pub fn restored(root: &Path) -> Self {
        Self::read(root, true)
    }

    /// The tree `t` in `root`. What has no permissions at all is not looked into.
    pub fn of(root: &Path) -> Self {
        Self::read(root, false)
    }

    fn read(root: &Path, opens_up: bool) -> Self {
        let mut state = Self::default();
        let mut pending = vec!["t".to_owned()];
        while let Some(name) = pending.pop() {
            let path = root.join(&name);
            let Ok(meta) = path.symlink_metadata() else { continue };
            let mode = meta.mode() & 0o777;
            if mode == 0 && opens_up {
                _ = fs::set_permissions(&path, fs::Permissions::from_mode(0o755));
            }
            let is_open = mode != 0 || opens_up;
            let content = if meta.is_symlink() {
                Content::Symlink
            } else if meta.is_file() {
                Content::of(&if is_open { fs::read(&path).unwrap() } else { Vec::new() })
            } else {
                for child in is_open.then(|| fs::read_dir(&path).unwrap()).into_iter().flatten() {
                    pending.push(format!("{name}/{}", child.unwrap().file_name().display()));
                }
                Content::Directory
            };
            let time = (meta.mtime(), meta.mtime_nsec());
            let identity = (meta.ino(), meta.ctime(), meta.ctime_nsec());
            state.0.insert(name, Item { content, mode, time, identity, file: (0, meta.ino()) });
        }
        state
    }

    pub fn is_directory(&self, path: &str) -> bool {
        self.0.get(path).is_some_and(|item| item.content == Content::Directory)
    }

    pub fn can_be_unreadable(&self, path: &str) -> bool {
        self.0.get(path).is_some_and(|item| item.content != Content::Symlink)
    }

    pub fn files(&self) -> Vec<&String> {
        let files = self.0.iter().filter(|(_, item)| matches!(item.content, Content::File(..)));
        files.map(|(path, _)| path).collect()
    }

    fn below(&self, top: &str) -> impl Iterator<Item = (&String, &Item)> {
        self.0.iter().filter(move |(path, _)| is_within(path, top) && *path != top)
    }

    /// Makes this the state after `update` of the tree in `root`. Returns whether nothing fails.
    pub fn update(&mut self, root: &Path, update: &Update, version: usize) -> bool {
        let disk = Self::of(root);
        let old = self.clone();
        let is_excluded = |path: &str| path.split('/').any(|name| Some(name) == update.excluded);
        let mut found = BTreeMap::new();
        let mut carried = Vec::new();
        for input in &update.inputs {
            let had_files = old.below(input).any(|(_, item)| item.content != Content::Directory);
            let is_known = old.0.contains_key(input) || old.below(input).next().is_some();
            let was_file = old.0.contains_key(input) && !old.is_directory(input);
            let fails = match disk.0.get(input) {
                _ if is_excluded(input) => false,
                None => !is_known || !was_file && !update.allow_empty,
                Some(item) => {
                    let is_empty = item.mode != 0 && disk.below(input).next().is_none();
                    disk.is_directory(input) && is_empty && had_files && !update.allow_empty
                }
            };
            if fails {
                carried.push(input);
                continue;
            }
            for (path, item) in
                disk.0.iter().filter(|(path, _)| is_within(path, input) && !is_excluded(path))
            {
                if item.mode == 0 {
                    carried.push(path);
                }
                if item.mode != 0 || item.content == Content::Directory {
                    found.insert(path.clone(), item.clone());
                }
            }
        }
        self.0.retain(|path, item| {
            let is_covered = update.inputs.iter().any(|input| is_within(path, input))
                && !carried.iter().any(|top| is_within(path, top));
            let is_in_the_way =
                item.content != Content::Directory && found.keys().any(|new| is_within(new, path));
            !is_covered && !is_in_the_way
        });
        // Names of one file stay with the links that they had only if none of them is new or changed.
        for (path, item) in &found {
            let names = found.iter().filter(|(_, other)| other.identity == item.identity);
            let kept = |name: &String| {
                old.0.get(name).filter(|old| old.identity == item.identity).map(|old| old.file)
            };
            let file =
                kept(path).filter(|file| names.clone().all(|(name, _)| kept(name) == Some(*file)));
            self.0.insert(
                path.clone(),
                Item { file: file.unwrap_or((version, item.identity.0)), ..item.clone() },
            );
        }
        carried.is_empty()
    }

    /// A line for each item that this state has a path for in `model`, and for each other that is
    /// more than a directory on the way to one.
    pub fn describe(&self, model: &Self) -> Vec<String> {
        let is_implied =
            |path: &str| !model.0.contains_key(path) && model.below(path).next().is_some();
        let line = |(path, item): (&String, &Item)| {
            let first = self.0.iter().find(|(_, other)| other.file == item.file).unwrap().0;
            let first = if item.content == Content::Directory { path } else { first };
            format!("{path} {:?} {:o} {:?} = {first}", item.content, item.mode, item.time)
        };
        self.0.iter().filter(|(path, _)| !is_implied(path)).map(line).collect()
    }
}
