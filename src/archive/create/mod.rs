//! Creates a directory archive.
//!
//! The walk fixes where each file's contents go, so every member is filled by its own worker, which
//! reads the files straight into it. That worker also writes the entries that start in the member,
//! after reading: a file that has vanished leaves zeros that no entry refers to.

mod excludes;
mod gitignore;
mod node;
mod order;
#[cfg(feature = "cli")]
mod removal;
mod roots;
mod since;
mod tar;
mod walk;

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use node::Node;
pub(super) use order::permute;
use roots::Bases;
#[cfg(feature = "cli")]
pub use roots::real_directory;
use since::Since;
use walk::Detail;
pub(super) use walk::Known;

use super::catalog;
use super::entry::{Entry, EntryKind, Relation};
use super::layout::Layout;
use super::settings::{Outcome, Settings};
use crate::error::{Error, Result};
use crate::mutex::lock;
use crate::options::Format;
use crate::workers::{Crew, contain};
use crate::write::encoder::Encoder;
use crate::write::packer::Packer;
use crate::write::task::Content;

/// With more entries than this, they need the memory that a wider window would take.
const CROWDED: usize = 200_000;
/// Smaller trees keep their smaller chunks, so that all cores have one.
const WIDE_FROM: u64 = 64 << 20;

/// Whether a tree of so many entries and bytes gets the wider window.
pub(super) fn is_wide(entries: usize, bytes: u64) -> bool {
    entries <= CROWDED && bytes > WIDE_FROM
}

/// The trees that go into an archive.
pub struct Sources {
    /// In archive order.
    nodes: Vec<Node>,
    bases: Bases,
    settings: Settings,
    outcome: Mutex<Outcome>,
    /// How the trees differ from the last version, beside the nodes.
    pub(super) since: Since,
    /// The nodes whose entries were left out after all.
    dropped: Mutex<HashSet<Vec<u8>>>,
    /// The nodes that could not be read as they were found.
    failed: Mutex<HashSet<Vec<u8>>>,
}

impl Sources {
    /// Walks `inputs`.
    pub fn find(inputs: &[PathBuf], settings: &Settings) -> Result<Arc<Self>> {
        Self::find_changes(inputs, settings, None)
    }

    /// For a version: the same, but keeps only what differs from the `known` entries.
    pub(super) fn find_changes(
        inputs: &[PathBuf],
        settings: &Settings,
        known: Option<&Known>,
    ) -> Result<Arc<Self>> {
        settings.options.recipe()?;
        Self::walk(inputs, settings, Detail::Entry, known).map(Arc::new)
    }

    /// The entries, in archive order, less those that could not be read when their turn came.
    pub(super) fn entries(&self) -> Vec<&Entry> {
        let dropped = lock(&self.dropped);
        self.nodes
            .iter()
            .map(|node| &node.entry)
            .filter(|entry| !dropped.contains(&entry.path))
            .collect()
    }

    /// The stamps of `entries`. What was not read properly has none, so the next version reads it again.
    pub(super) fn stamps(&self, entries: &[&Entry]) -> Vec<u32> {
        let failed = lock(&self.failed);
        entries
            .iter()
            .map(|entry| if failed.contains(&entry.path) { 0 } else { entry.stamp })
            .collect()
    }

    /// The bytes of contents.
    pub(super) fn total(&self) -> u64 {
        self.nodes.last().map_or(0, |last| last.entry.data().end)
    }

    /// What has gone wrong so far.
    pub(super) fn outcome(&self) -> Outcome {
        std::mem::take(&mut *lock(&self.outcome)).sorted()
    }

    pub(super) fn recipe(&self) -> Result<crate::codec::recipe::Recipe> {
        self.settings.options.recipe_for(is_wide(self.nodes.len(), self.total()))
    }

    /// The regular files below `directory`, each with its status, and what could not be listed.
    #[cfg(feature = "cli")]
    pub fn files(
        directory: &std::path::Path,
        settings: &Settings,
    ) -> Result<(Vec<(PathBuf, crate::platform::meta::Meta)>, Outcome)> {
        let settings = Settings { typed_in: Some(settings.directory.clone()), ..settings.clone() }
            .directory(directory);
        let sources = Self::walk(&[".".into()], &settings, Detail::Status, None)?;
        let files = sources.nodes.iter().filter(|node| node.entry.kind == EntryKind::File);
        let files = files.map(|node| (directory.join(node.entry.path()), node.meta)).collect();
        Ok((files, sources.outcome()))
    }

    fn walk(
        inputs: &[PathBuf],
        settings: &Settings,
        detail: Detail,
        known: Option<&Known>,
    ) -> Result<Self> {
        let (settings, mut outcome) = (&settings.within_handles(), Outcome::default());
        let (bases, roots) = roots::name_inputs(inputs, settings, &mut outcome.failures)?;

        let mut since = Since::default();
        let nodes = contain(|| {
            Ok(Crew::light(&settings.options).threads()?.install(|| {
                let mut nodes = walk::walk(
                    &bases,
                    &roots,
                    settings,
                    (detail, known.unwrap_or(&Known::new())),
                    &mut outcome,
                );
                if let Some(known) = known {
                    since = Since::work_out(
                        &mut nodes,
                        known,
                        (&bases, &roots),
                        settings,
                        &mut outcome,
                    );
                }
                if detail == Detail::Entry {
                    order::arrange(
                        &mut nodes,
                        &bases,
                        settings.options.format == Format::Sarz,
                        settings.removing,
                    );
                }
                nodes
            }))
        })?;
        if nodes.is_empty()
            && since.unchanged == 0
            && since.removed.is_empty()
            && !outcome.failures.is_empty()
        {
            return Err(outcome.failures.swap_remove(0));
        }
        Ok(Self {
            nodes,
            bases,
            settings: settings.clone(),
            outcome: Mutex::new(outcome),
            since,
            dropped: Mutex::default(),
            failed: Mutex::default(),
        })
    }

    /// Writes the archive to `out`.
    pub fn write(self: &Arc<Self>, out: impl Write) -> Result<Outcome> {
        let settings = &self.settings;
        settings.options.progress.0.total.add(self.total());
        match settings.options.format {
            Format::Sarz => {
                let mut packer = Packer::new(out, self.recipe()?, &settings.options, true);
                self.submit(&mut packer).and_then(|()| packer.end())?;
            }
            Format::Gzip => drop(self.write_tar(Encoder::new(out, &settings.options)?)?.finish()?),
        }
        Ok(self.outcome())
    }

    /// Gives `packer` all entries and contents.
    pub(super) fn submit(self: &Arc<Self>, packer: &mut Packer<impl Write>) -> Result<()> {
        let (size, total) = (packer.recipe().member_size, self.total());
        packer.start(Some(total))?;
        for start in (0..total.max(1)).step_by(size) {
            let (sources, end) = (Arc::clone(self), total.min(start + size as u64));
            let fill = move |out: &mut [u8]| Ok(sources.fill(start, out, end == total));
            packer.submit(Content::Later((end - start) as usize, Box::new(fill)))?;
        }
        packer.fetch_all()
    }

    fn fail(&self, node: &Node, error: &io::Error) {
        lock(&self.failed).insert(node.entry.path.clone());
        let error = Error::from(io::Error::new(error.kind(), error.to_string()));
        lock(&self.outcome)
            .failures
            .push(error.about(self.bases.path(node.base.into(), &node.entry.path)));
    }

    /// Fills the member at `start`, and returns the batches of the entries that start in it.
    fn fill(&self, start: u64, out: &mut [u8], is_last: bool) -> Vec<Vec<u8>> {
        let (data, mut bases) = (start..start + out.len() as u64, self.bases.clone());
        let first = self
            .nodes
            .partition_point(|node| node.entry.start < start && node.entry.data().end <= start);
        let count =
            self.nodes[first..].partition_point(|node| is_last || node.entry.start < data.end);
        let mut entries: Vec<&Entry> = Vec::new();
        for group in self.nodes[first..first + count]
            .chunk_by(|_, next| next.entry.relation != Relation::Unrelated)
        {
            let entry = &group[0].entry;
            let readable = entry.data().is_empty() || self.read(group, &mut bases, start, out);
            if readable && entry.start >= start {
                entries.extend(group.iter().map(|node| &node.entry));
            } else if entry.start >= start {
                lock(&self.dropped).extend(group.iter().map(|node| node.entry.path.clone()));
            }
        }
        self.settings.on_entry.inspect(|show| entries.iter().for_each(|entry| show(entry)));
        catalog::write(entries.into_iter())
    }

    /// Reads the part of a file that lies from `start` of the data on to its place in `out`. All of
    /// `group` had the same contents, so any that still has will do. Returns false if none could be
    /// opened, or if there are copies and none has.
    fn read(&self, group: &[Node], bases: &mut Bases, start: u64, out: &mut [u8]) -> bool {
        let (layout, mut opened) = (Layout::of(&group[0].entry), false);
        for node in group {
            let read = node.open(bases).and_then(|file| {
                opened = true;
                group[0].read(&file, &layout, start, out).and_then(|()| node.check_unchanged(&file))
            });
            match read {
                Ok(()) => return true,
                Err(error) => self.fail(node, &error),
            }
        }
        let usable = opened && group.iter().all(|node| node.entry.relation != Relation::Copy);
        if !usable {
            layout.within(start..start + out.len() as u64).for_each(|(_, part)| out[part].fill(0));
        }
        usable
    }

    /// Whether anyone may read all of it, so that anyone may read its archive.
    pub fn is_public(&self) -> bool {
        self.nodes.iter().all(|node| node.entry.is_public())
    }
}
