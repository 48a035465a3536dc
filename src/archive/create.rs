//! Creates a directory archive.
//!
//! The walk fixes where each file's contents go, so every member is filled by its own worker, which
//! reads the files straight into it. That worker also writes the entries that start in the member,
//! after reading: a file that has vanished leaves zeros that no entry refers to.

use std::io::{self, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::entry::{Entry, EntryKind, Layout, Relation};
use super::roots::{self, Bases};
use super::settings::{Outcome, Settings};
use super::tar::{Exporter, TarWriter};
use super::walk::{self, Node};
use super::{catalog, order};
use crate::error::{Error, Result};
use crate::options::Format;
use crate::pipeline::crew::{Budget, Crew, contain, lock};
use crate::pipeline::encoder::Encoder;
use crate::pipeline::packer::{Content, Packer};
use crate::platform::{file, mapped};

/// With more entries than this, they need the memory that a wider window would take.
const CROWDED: usize = 200_000;
/// Smaller trees keep their smaller chunks, so that all cores have one.
const WIDE_FROM: u64 = 64 << 20;

/// The trees that go into an archive.
pub struct Sources {
    /// In archive order.
    nodes: Vec<Node>,
    bases: Bases,
    outcome: Mutex<Outcome>,
}

impl Sources {
    /// Walks `inputs`.
    pub fn find(inputs: &[PathBuf], settings: &Settings) -> Result<Arc<Self>> {
        settings.options.recipe()?;
        let mut outcome = Outcome::default();
        let (bases, roots) =
            roots::name_inputs(inputs, &settings.directory, &mut outcome.failures)?;
        let budget = Budget::of(&settings.options);
        let nodes = contain(|| {
            Ok(Crew::start(budget.light_threads())?.pool.install(|| {
                let mut nodes = walk::walk(&bases, &roots, settings, &mut outcome);
                order::arrange(&mut nodes, &bases, settings.options.format == Format::Sarz);
                nodes
            }))
        })?;
        if nodes.is_empty() && !outcome.failures.is_empty() {
            return Err(outcome.failures.swap_remove(0));
        }
        Ok(Arc::new(Self { nodes, bases, outcome: Mutex::new(outcome) }))
    }

    /// Writes the archive to `out`.
    pub fn write(self: &Arc<Self>, out: impl Write, settings: &Settings) -> Result<Outcome> {
        let total = self.nodes.last().map_or(0, |last| last.entry.data().end);
        settings.options.progress.0.total.add(total);
        match settings.options.format {
            Format::Sarz => {
                let (options, wide) =
                    (&settings.options, self.nodes.len() <= CROWDED && total > WIDE_FROM);
                self.write_sarz(Packer::new(out, options.recipe_for(wide)?, options, true), total)?;
            }
            Format::Gzip => drop(self.write_tar(Encoder::new(out, &settings.options)?)?.finish()?),
        }
        let mut outcome = std::mem::take(&mut *lock(&self.outcome)).sorted();
        outcome.failures.dedup_by_key(|error| error.to_string());
        Ok(outcome)
    }

    fn write_sarz(self: &Arc<Self>, mut packer: Packer<impl Write>, total: u64) -> Result<()> {
        let size = packer.recipe().member_size;
        packer.start(Some(total))?;
        for start in (0..total.max(1)).step_by(size) {
            let (sources, end) = (Arc::clone(self), total.min(start + size as u64));
            let fill = move |out: &mut [u8]| Ok(sources.fill(start, out, end == total));
            packer.submit(Content::Later((end - start) as usize, Box::new(fill)))?;
        }
        packer.finish().map(drop)
    }

    fn fail(&self, node: &Node, error: &io::Error) {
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
            let readable = entry.data().is_empty()
                || self.read(group, &mut bases, &Layout::of(entry), data.clone(), out);
            if readable && entry.start >= start {
                entries.extend(group.iter().map(|node| &node.entry));
            }
        }
        catalog::write(entries.into_iter())
    }

    /// Reads the part of a file that lies in `data` to its place in `out`. All of `group` had the
    /// same contents, so any that is unchanged will do. Returns false if none could be opened.
    fn read(
        &self,
        group: &[Node],
        bases: &mut Bases,
        layout: &Layout,
        data: Range<u64>,
        out: &mut [u8],
    ) -> bool {
        let mut opened = false;
        for node in group {
            let read = node.open(bases).and_then(|file| {
                let mut status = Ok(());
                for (offset, part) in layout.within(data.clone()) {
                    status = status.and(read_or_zero(&file, &mut out[part], offset));
                }
                opened = true;
                status.and_then(|()| node.check_unchanged(&file))
            });
            match read {
                Ok(()) => break,
                Err(error) => self.fail(node, &error),
            }
        }
        if !opened {
            layout.within(data).for_each(|(_, part)| out[part].fill(0));
        }
        opened
    }

    fn write_tar<W: Write>(&self, out: W) -> Result<W> {
        let (mut tar, mut bases, mut buffer) =
            (TarWriter::new(out), self.bases.clone(), vec![0; 1 << 20]);
        for group in self.nodes.chunk_by(|_, next| next.entry.relation != Relation::Unrelated) {
            let entry = &group[0].entry;
            let file = match (entry.kind == EntryKind::File)
                .then(|| group[0].open(&mut bases))
                .transpose()
            {
                Ok(file) => file,
                Err(error) => {
                    group.iter().for_each(|node| self.fail(node, &error));
                    continue;
                }
            };
            tar.begin(entry, None)?;
            if let Some(file) = file {
                let mut status = Ok(());
                for (extent, _) in entry.extents() {
                    for at in extent.clone().step_by(buffer.len()) {
                        let len = (extent.end - at).min(buffer.len() as u64) as usize;
                        status = status.and(read_or_zero(&file, &mut buffer[..len], at));
                        tar.write_at(at, &buffer[..len])?;
                    }
                }
                _ = status
                    .and_then(|()| group[0].check_unchanged(&file))
                    .map_err(|error| self.fail(&group[0], &error));
            }
            group[1..].iter().try_for_each(|link| tar.begin(&link.entry, Some(&entry.path)))?;
        }
        Ok(tar.finish()?)
    }

    /// Whether anyone may read all of it, so that anyone may read its archive.
    #[cfg(feature = "cli")]
    pub fn is_public(&self) -> bool {
        let needed = |entry: &Entry| if entry.kind == EntryKind::Directory { 0o055 } else { 0o044 };
        self.nodes.iter().all(|node| node.entry.mode & needed(&node.entry) == needed(&node.entry))
    }

    /// Removes what was archived and has not changed since. Directories that still hold something stay.
    #[cfg(feature = "cli")]
    pub fn remove(&self) -> Vec<Error> {
        let mut bases = self.bases.clone();
        let mut remove = |node: &Node| {
            let (dir, name) = bases.cursors[usize::from(node.base)].parent_of(&node.entry.path)?;
            if node.entry.kind == EntryKind::Directory {
                return dir.remove(name, true).or_else(|error| match error.kind() {
                    io::ErrorKind::DirectoryNotEmpty => Ok(()),
                    _ => Err(error),
                });
            }
            let (now, then) = (dir.meta(name)?, &node.meta);
            let same =
                if then.linked { now.has_same_contents(then) } else { now.is_unchanged(then) };
            if same {
                dir.remove(name, false)
            } else {
                Err(io::Error::other("it has changed, and is kept"))
            }
        };
        for node in self.nodes.iter().rev() {
            _ = remove(node).map_err(|error| self.fail(node, &error));
        }
        std::mem::take(&mut lock(&self.outcome).failures)
    }
}

/// Fills `out` from `offset` of `file`, with zeros for what cannot be read.
fn read_or_zero(file: &std::fs::File, out: &mut [u8], offset: u64) -> io::Result<()> {
    let count = file::read_fully_at(file, out, offset);
    out[*count.as_ref().unwrap_or(&0)..].fill(0);
    if count? == out.len() { Ok(()) } else { Err(mapped::shrank()) }
}
