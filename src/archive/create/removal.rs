//! Removes what an archive holds, once that is safe on disk.

use std::io;

use rayon::prelude::*;

use super::bases::Bases;
use super::node::Node;
use super::sources::{Fate, Sources};
use crate::archive::catalog::has_data_in_holes;
use crate::archive::entry::{EntryKind, Relation};
use crate::archive::settings::Outcome;
use crate::error::Result;

impl Sources {
    /// Removes what is still as it was stored. Directories that then hold something stay.
    pub fn remove(&self) -> Result<Outcome> {
        let directories =
            self.nodes.partition_point(|node| node.entry.kind == EntryKind::Directory);
        let groups = self.nodes[directories..]
            .par_chunk_by(|_, next| next.entry.relation != Relation::Unrelated);
        self.settings.options.light_workers().threads()?.install(|| {
            groups.for_each_with(self.bases.clone(), |bases, group| {
                let mut compared = false;
                for node in group {
                    let known = compared && node.entry.relation == Relation::Link;
                    let removed = self
                        .settings
                        .protected
                        .check_removal(&node.meta)
                        .and_then(|()| remove_file(node, (!known).then_some(&group[0]), bases));
                    compared =
                        removed.map_err(|error| self.fail(node, Fate::Changed, &error)).is_ok();
                }
            })
        });
        let mut bases = self.bases.clone();
        for node in self.nodes[..directories].iter().rev() {
            let cursor = bases.cursor(node.base as usize);
            let found = cursor.and_then(|cursor| cursor.parent_of(&node.entry.path));
            match found.and_then(|(dir, name)| dir.remove(name, true)) {
                Err(error) if error.kind() != io::ErrorKind::DirectoryNotEmpty => {
                    self.fail(node, Fate::Changed, &error)
                }
                _ => {}
            }
        }
        Ok(self.outcome())
    }
}

/// Removes `node`, if its status is unchanged and its contents are those of `stored`.
fn remove_file(node: &Node, stored: Option<&Node>, bases: &mut Bases) -> io::Result<()> {
    let (dir, name) = bases.cursor(node.base as usize)?.parent_of(&node.entry.path)?;
    let mut same = true;
    if let Some(stored) = stored.filter(|_| node.entry.size > 0) {
        let file = dir.read(name, false)?;
        same = stored.prints == Some(node.take_prints(&file)?)
            && !has_data_in_holes(&file, &node.entry)?;
    }
    let (now, then) = (dir.meta(name)?, &node.meta);
    same &= if then.linked { now.has_same_contents(then) } else { now.is_unchanged(then) };
    if same {
        dir.remove(name, false)
    } else {
        Err(io::Error::other("it has changed, and is kept"))
    }
}
