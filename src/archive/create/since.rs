//! How the trees that were walked differ from the last version.
//!
//! An old entry is removed only if an input covers its path and the walk has shown that it is gone.
//! Whatever could not be read carries over. So does an input directory that is gone or has become
//! empty, since a disk that is not mounted looks just the same.

use std::collections::{HashMap, HashSet};
use std::io;

use super::bases::Bases;
use super::node::Node;
use super::origins::Origins;
use super::previous::{Previous, Stored, first_name};
use super::roots::Root;
use super::stamp::wait_out_tick;
use super::walk::{Unread, Walk};
use crate::archive::entry::{EntryKind, path_order};
use crate::archive::select::{Subtrees, subtree_of};
use crate::archive::settings::Settings;
use crate::error::text::printable;
use crate::error::{Error, ErrorKind, Remedy};
use crate::platform::dir::{Dir, split};
use crate::platform::meta::{Meta, last_name, path_of, slashed};

const LOST_AND_FOUND: &[u8] = b"lost+found";

/// What a version has beside its new entries.
#[derive(Default)]
pub struct Since {
    /// The paths that are gone, in order.
    pub removed: Vec<Vec<u8>>,
    /// Whether an input was found to be in the last version, and so carries over at least.
    pub carries_over: bool,
    /// The origins, if they have changed.
    pub origins: Option<Origins>,
    pub warnings: Vec<Error>,
}

/// A comparison of a walk with the last version.
pub struct Comparison<'a> {
    pub previous: &'a Previous,
    pub roots: &'a [Root],
    pub bases: Bases,
    pub settings: &'a Settings,
    pub walk: &'a mut Walk,
    pub since: Since,
}

fn nodes_below<'a>(nodes: &'a [Node], top: &[u8]) -> &'a [Node] {
    subtree_of(nodes, top, |node| &node.entry.path)
}

fn node_at<'a>(nodes: &'a [Node], path: &[u8]) -> Option<&'a Node> {
    let found = nodes.binary_search_by(|node| path_order(&node.entry.path, path));
    found.ok().map(|index| &nodes[index])
}

impl<'a> Comparison<'a> {
    /// Works out the removals, and marks as not known all nodes that must be stored.
    pub fn run(mut self) -> Since {
        self.judge_missing_inputs();
        if !self.settings.allow_empty && !self.settings.no_recursion {
            self.keep_emptied_directories();
        }
        self.since.carries_over =
            self.roots.iter().any(|root| !self.previous.subtree(&root.name).is_empty());
        self.find_removals();
        self.warn_of_replacements();
        self.note_origins();
        self.join_hard_links();
        wait_out_tick(&mut self.walk.nodes);
        self.since
    }

    fn root_at(&self, name: &[u8]) -> Option<&'a Root> {
        let found = self.roots.binary_search_by(|root| path_order(&root.name, name));
        found.ok().map(|index| &self.roots[index])
    }

    /// Whether the input was found, and is stored.
    fn is_found(&self, root: &Root) -> bool {
        root.name.is_empty() || node_at(&self.walk.nodes, &root.name).is_some()
    }

    fn warn(&mut self, root: &Root, message: impl std::fmt::Display, remedy: Option<Remedy>) {
        let warning = Error::new(ErrorKind::Io, message).remedied_by(remedy);
        self.since.warnings.push(warning.about(self.bases.path(root.base, &root.name)));
    }

    /// An input that is gone is a deletion if it was a file, and a failure if it was a directory.
    fn judge_missing_inputs(&mut self) {
        for mut unread in std::mem::take(&mut self.walk.unread) {
            if unread.error.io_kind() == Some(io::ErrorKind::NotFound)
                && let Some(root) = self.root_at(&unread.name)
                && let Some(Stored { entry, .. }) = self.previous.subtree(&root.name).first()
            {
                if self.settings.allow_empty {
                    continue;
                } else if entry.path == root.name && entry.kind != EntryKind::Directory {
                    self.warn(root, "it is gone, and this version records it as deleted", None);
                    continue;
                }
                let error = unread.error.during("its entries carry over, since it is gone");
                unread.error = error.remedied_by(Remedy::AllowEmpty);
            }
            self.walk.unread.push(unread);
        }
    }

    /// Treats as unreadable the inputs and former mount points that held files, and are empty now.
    fn keep_emptied_directories(&mut self) {
        let inputs = self.roots.iter().map(|root| (root.base, root.name.clone()));
        let mut suspects: Vec<_> = inputs.collect();
        for name in &self.previous.origins.mount_points {
            if let Some(node) = node_at(&self.walk.nodes, name)
                && !self.walk.mount_points.contains(name)
                && self.root_at(name).is_none()
            {
                suspects.push((node.base as usize, name.clone()));
            }
        }
        let mut emptied = HashSet::new();
        for (base, name) in suspects {
            let is_bare =
                nodes_below(&self.walk.nodes, &name).iter().all(|Node { entry, .. }| {
                    entry.kind == EntryKind::Directory
                        && (entry.path == name || split(&entry.path) == (&name, LOST_AND_FOUND))
                });
            if !is_bare || !self.previous.has_files_below(&name) {
                continue;
            }
            // A directory whose contents are all excluded is not empty.
            if self.is_empty_on_disk(base, &name).unwrap_or(false) {
                let message = "its entries carry over, since it held files and is now empty";
                let error = Error::new(ErrorKind::Io, message).remedied_by(Remedy::AllowEmpty);
                let error = error.about(self.bases.path(base, &name));
                self.walk.unread.push(Unread { name: name.clone(), error });
                emptied.insert(name);
            }
        }
        let emptied: Subtrees = emptied.iter().map(|name| &name[..]).collect();
        self.walk.nodes.retain(|node| !emptied.contains(&node.entry.path));
    }

    /// Whether a directory holds no more than a new file system does, or the archive itself.
    fn is_empty_on_disk(&mut self, base: usize, name: &[u8]) -> io::Result<bool> {
        let path = self.bases.path(base, name).join(".");
        for found in path.read_dir()? {
            let path = found?.path();
            if last_name(&path) != LOST_AND_FOUND
                && !self.settings.own_files.contains(&Meta::at(&path)?.identity)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The inputs below which the walk has found all that there is.
    fn walked(&self) -> Subtrees<'a> {
        let is_listed_alone = |root: &Root| {
            let node = node_at(&self.walk.nodes, &root.name);
            root.name.is_empty() || node.is_some_and(|node| node.entry.kind == EntryKind::Directory)
        };
        let roots = self.roots.iter();
        let walked = roots.filter(|root| !(self.settings.no_recursion && is_listed_alone(root)));
        walked.map(|root| &root.name[..]).collect()
    }

    fn find_removals(&mut self) {
        let walked = self.walked();
        let nodes = &self.walk.nodes;
        let unread: Subtrees = self.walk.unread.iter().map(|unread| &unread.name[..]).collect();
        let may_be_renamed = self.previous.origins.all_bases().into_iter().any(|origin| {
            self.roots.iter().any(|root| {
                let base = self.bases.real(root.base);
                base != origin && (base.starts_with(origin) || origin.starts_with(base))
            })
        });
        let bases = self.bases.all_real();
        // The input that now stores, under another name, what the entry at `path` was made of.
        let new_holder = |path: &[u8]| {
            let on_disk = self.previous.origins.base_of(path)?.join(path_of(path));
            bases.iter().enumerate().find_map(|(number, base)| {
                let name = slashed(on_disk.strip_prefix(base).ok()?);
                let root = self.root_at(walked.top_of(&name)?)?;
                let holds = root.base == number && self.is_found(root) && !unread.contains(&name);
                holds.then_some(root)
            })
        };
        let mut removed = Vec::new();
        let mut renamed = Vec::<&Root>::new();
        for Stored { entry, .. } in &self.previous.entries {
            let path = &entry.path[..];
            if node_at(nodes, path).is_some() {
                continue;
            }
            let is_in_the_way =
                entry.kind != EntryKind::Directory && !nodes_below(nodes, path).is_empty();
            if is_in_the_way || walked.contains(path) && !unread.contains(path) {
                removed.push(path.to_vec());
            } else if may_be_renamed && let Some(root) = new_holder(path) {
                removed.push(path.to_vec());
                renamed.push(root);
            }
        }
        renamed.dedup();
        for root in renamed {
            let message = "the archive had some of it under other names, which this version drops";
            self.warn(root, message, None);
        }
        self.since.removed = removed;
    }

    /// Warns where an input takes the place of something that came from elsewhere, or is excluded.
    fn warn_of_replacements(&mut self) {
        let unread: HashSet<_> =
            self.walk.unread.iter().map(|unread| unread.name.clone()).collect();
        for root in self.roots {
            let old = self.previous.subtree(&root.name);
            if old.is_empty() || unread.contains(&root.name) {
                continue;
            } else if !self.is_found(root) {
                if self.previous.has_files_below(&root.name)
                    && self.bases.meta(root.base, &root.name, false).is_ok()
                {
                    self.warn(root, "it is excluded, so this version records it as deleted", None);
                }
                continue;
            }
            let node = node_at(&self.walk.nodes, &root.name);
            if node.is_some_and(|node| node.entry.kind == EntryKind::Symlink)
                && self.previous.has_files_below(&root.name)
            {
                let message = "it is now a symbolic link, so this version records its files as \
                               deleted; a slash after its name follows the link";
                self.warn(root, message, None);
            }
            let origins = &self.previous.origins;
            let inner =
                if self.settings.no_recursion { vec![] } else { origins.within(&root.name) };
            for name in inner.iter().chain([&root.name]) {
                if let Some(origin) = origins.base_of(name)
                    && !self.previous.subtree(name).is_empty()
                    && !self.is_same_tree(root.base, origin, name)
                {
                    let message = format!(
                        "it replaces what had its name, and came from {}",
                        printable(origin)
                    );
                    self.warn(root, message, Some(Remedy::AbsoluteNames));
                }
            }
            let survives = |Stored { entry, .. }: &Stored| {
                entry.kind != EntryKind::Directory
                    && node_at(&self.walk.nodes, &entry.path).is_some()
            };
            if root.is_outside
                && origins.base_of(&root.name).is_none()
                && self.previous.has_files_below(&root.name)
                && !old.iter().any(survives)
            {
                let message = "it replaces what had its name, and has none of the same files";
                self.warn(root, message, Some(Remedy::AbsoluteNames));
            }
        }
    }

    /// Whether `name` below `base` is what it was below `origin`, maybe moved or as a snapshot.
    fn is_same_tree(&mut self, base: usize, origin: &std::path::Path, name: &[u8]) -> bool {
        if self.bases.real(base) == origin
            || nodes_below(&self.walk.nodes, name).iter().any(|node| node.is_known)
        {
            return true;
        }
        let path = origin.join(path_of(name));
        let then = Dir::open(path.parent().unwrap_or(origin))
            .and_then(|dir| dir.meta_behind(last_name(&path)));
        let now = self.bases.meta(base, name, true);
        matches!((then, now), (Ok(then), Ok(now)) if then.identity == now.identity)
    }

    fn note_origins(&mut self) {
        // A reproducible archive must not tell where it was made.
        if self.settings.fixed_time.is_some() {
            return;
        }
        let mut origins = self.previous.origins.clone();
        let mut last_top = None;
        for root in self.roots.iter().filter(|root| self.is_found(root)) {
            let base = self.bases.real(root.base);
            let top = first_name(&root.name);
            if !self.settings.no_recursion {
                origins.within(&root.name).iter().for_each(|name| origins.unset(name));
            }
            // The shortest name that covers nothing from elsewhere keeps the record small.
            if origins.base_of(&root.name) != Some(base) {
                let is_new_top = last_top != Some(top) && self.previous.subtree(top).is_empty();
                let name = match (self.previous.entries.is_empty(), last_top) {
                    (true, None) => &[][..],
                    _ if is_new_top => top,
                    _ => &root.name,
                };
                origins.set(name, base);
            }
            last_top = Some(top);
        }
        let walked = self.walked();
        let unread: Subtrees = self.walk.unread.iter().map(|unread| &unread.name[..]).collect();
        origins.mount_points.retain(|name| !walked.contains(name) || unread.contains(name));
        origins.mount_points.extend(self.walk.mount_points.iter().cloned());
        if origins != self.previous.origins {
            self.since.origins = Some(origins);
        }
    }

    /// The names of a file must be stored together to be linked. So all are stored again, unless the
    /// archive has them all as links to one file already.
    fn join_hard_links(&mut self) {
        let stored_file = |node: &Node| match self.previous.get(&node.entry.path) {
            Some(stored) if node.is_known => Some(stored.file),
            _ => None,
        };
        let mut files = HashMap::new();
        for node in self.walk.nodes.iter().filter(|node| node.meta.linked) {
            let file = stored_file(node);
            let common = files.entry(node.meta.identity).or_insert(file);
            if *common != file {
                *common = None;
            }
        }
        for node in &mut self.walk.nodes {
            if node.entry.kind != EntryKind::Directory
                && files.get(&node.meta.identity) == Some(&None)
            {
                node.is_known = false;
            }
        }
    }
}
