//! Who may read all that goes into an archive, and so may read the archive.

use super::bases::Bases;
use super::node::Node;
use super::roots::Root;
use crate::archive::entry::{EntryKind, path_order};
use crate::archive::select::subtree_of;
use crate::platform::meta::Meta;

/// The users other than its owner who may read something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    Everyone,
    /// The members of the group with this number.
    Group(u32),
    NoOne,
}

impl Audience {
    /// Who may read a file, or enter and list a directory, that has this status and effective `mode`.
    fn of(meta: &Meta, mode: u32) -> Self {
        let needed = if meta.file_type.is_dir() { 0o5 } else { 0o4 };
        match [mode >> 3, mode].map(|bits| bits & needed == needed) {
            [true, true] => Self::Everyone,
            [true, false] => Self::Group(meta.owner.1),
            [false, _] => Self::NoOne,
        }
    }

    /// Those who are in both.
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Everyone, only) | (only, Self::Everyone) => only,
            _ if self == other => self,
            _ => Self::NoOne,
        }
    }

    /// Whether a file with this status lets in no one else.
    pub fn covers(self, file: &Meta) -> bool {
        match self {
            Self::Everyone => true,
            Self::Group(group) if group == file.owner.1 => file.mode & 0o004 == 0,
            _ => file.mode & 0o044 == 0,
        }
    }

    /// Who may read the `nodes` that are to be stored, and see the `removed` names. The directories
    /// above those count too, as far as they are a part of the names, whether they are stored or not.
    pub fn of_changes(
        nodes: &[Node],
        removed: &[Vec<u8>],
        roots: &[Root],
        bases: &mut Bases,
    ) -> Self {
        let stored = nodes.iter().filter(|node| !node.is_known);
        let mut changed: Vec<&[u8]> = stored.map(|node| &node.entry.path[..]).collect();
        changed.extend(removed.iter().map(Vec::as_slice));
        changed.sort_by(|a, b| path_order(a, b));
        let holds_change = |top: &[u8]| !subtree_of(&changed, top, |path| path).is_empty();

        let mut audience = Self::Everyone;
        for Node { entry, meta, is_known, .. } in nodes {
            let own = Self::of(meta, entry.narrow_mode());
            if own != Self::Everyone
                && (!is_known || entry.kind == EntryKind::Directory && holds_change(&entry.path))
            {
                audience = audience.and(own);
            }
        }
        let mut last: Option<&Root> = None;
        for root in roots.iter().filter(|root| holds_change(&root.name)) {
            // The directories that it shares with the input before it have been looked at.
            let shared = match last.replace(root) {
                Some(last) if last.base == root.base => {
                    root.name.iter().zip(&last.name).take_while(|(a, b)| a == b).count()
                }
                _ => 0,
            };
            let ends = (shared..root.name.len()).filter(|&end| root.name[end] == b'/');
            for end in ends.chain(root.name.is_empty().then_some(0)) {
                audience = match bases.meta(root.base, &root.name[..end], true) {
                    Ok(meta) => audience.and(Self::of(&meta, meta.mode)),
                    Err(_) => Self::NoOne,
                };
            }
        }
        audience
    }
}
