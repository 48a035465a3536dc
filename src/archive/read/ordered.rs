//! Streams the entries of an archive to one output: as tar, as bare contents, or to nowhere.

use std::io::{self, Read, Write};

use crate::archive::catalog::groups::{Group, Groups};
use crate::archive::catalog::layout::Layout;
use crate::archive::entry::{Entry, EntryKind, Relation, path_order};
use crate::error::Result;
use crate::io::source::{At, ReadAt};
use crate::io::spool::Spool;
use crate::platform::dir::split;
use crate::read::engine::ordered::{Event, OrderedDecoder};
use crate::read::engine::scratch::FilterScratch;
use crate::read::item::Item;

/// This many of the coming groups are looked at, to tell whether one is ahead of its turn.
const LOOKAHEAD: usize = 64;

/// Something that takes entries and their contents in order.
pub trait Exporter {
    /// The closest relation whose entries need the contents again.
    const REPEATS: Option<Relation>;

    /// Starts an entry, which is a hard link if `link_to` is given. Any earlier file ends in zeros.
    /// It is `early` if smaller paths are likely to follow.
    fn begin(&mut self, entry: &Entry, link_to: Option<&[u8]>, early: bool) -> io::Result<()>;
    /// Writes contents at a rising `offset`. What is passed over reads as zeros.
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;
}

/// Writes the contents of files one after another, holes as zeros.
pub struct Contents<W> {
    out: W,
    /// How much of the current file is written, and its size.
    progress: (u64, u64),
    /// The bytes of the files before it.
    pub written: u64,
}

impl<W: Write> Contents<W> {
    pub fn new(out: W) -> Self {
        Self { out, progress: (0, 0), written: 0 }
    }

    /// Completes the last file, and returns the output.
    pub fn finish(mut self) -> io::Result<W> {
        self.next_file(0).map(|()| self.out)
    }

    /// Completes the current file, and starts one of `size` bytes.
    pub fn next_file(&mut self, size: u64) -> io::Result<()> {
        self.write_at(self.progress.1, &[])?;
        (self.written, self.progress) = (self.written + self.progress.1, (0, size));
        Ok(())
    }
}

impl<W: Write> Exporter for Contents<W> {
    const REPEATS: Option<Relation> = Some(Relation::Link);

    fn begin(&mut self, entry: &Entry, _: Option<&[u8]>, _: bool) -> io::Result<()> {
        self.next_file(entry.size)
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if offset > self.progress.0 {
            io::copy(&mut io::repeat(0).take(offset - self.progress.0), &mut self.out)?;
        }
        self.progress.0 = offset + bytes.len() as u64;
        self.out.write_all(bytes)
    }
}

/// Takes everything and writes nothing.
pub struct Discard;

impl Exporter for Discard {
    const REPEATS: Option<Relation> = None;

    fn begin(&mut self, _: &Entry, _: Option<&[u8]>, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn write_at(&mut self, _: u64, _: &[u8]) -> io::Result<()> {
        Ok(())
    }
}

/// Gives `take` the contents of `entry`, whose extents `stored` has end to end, with their offsets.
pub fn pour(
    entry: &Entry,
    mut stored: impl Read,
    mut take: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    const PIECE: u64 = 256 << 10;
    let mut buffer = vec![0; entry.size.min(PIECE) as usize];
    for (extent, _) in entry.extents() {
        for at in extent.clone().step_by(PIECE as usize) {
            let piece = &mut buffer[..(extent.end - at).min(PIECE) as usize];
            stored.read_exact(piece)?;
            take(at, piece)?;
        }
    }
    Ok(())
}

/// Gives `out` the contents of `entry`, which lie from `at` on in `kept`.
pub fn replay(
    entry: &Entry,
    kept: &impl ReadAt,
    at: u64,
    out: &mut impl Exporter,
) -> io::Result<()> {
    pour(entry, At(kept, at), |offset, bytes| out.write_at(offset, bytes))
}

/// The group whose contents are passing.
struct Current {
    group: Group,
    layout: Layout,
    data: std::ops::Range<u64>,
    /// The contents, if they must be written again.
    kept: Option<Spool>,
}

impl Current {
    fn begin<E: Exporter>(group: Group, early: bool, out: &mut E) -> io::Result<Self> {
        let (layout, data) = (Layout::of(&group[0]), group[0].data());
        let kept =
            group[1..].iter().any(|entry| Some(entry.relation) <= E::REPEATS).then(Spool::default);
        out.begin(&group[0], None, early).map(|()| Self { group, layout, data, kept })
    }

    fn write(&mut self, offset: u64, bytes: &[u8], out: &mut impl Exporter) -> io::Result<()> {
        self.kept.iter_mut().try_for_each(|kept| kept.write_all(bytes))?;
        self.layout
            .within(offset..offset + bytes.len() as u64)
            .try_for_each(|(at, part)| out.write_at(at, &bytes[part]))
    }

    /// Writes the further entries of the group.
    fn end<E: Exporter>(self, out: &mut E) -> io::Result<()> {
        let mut first_name = &self.group[0].path;
        for entry in &self.group[1..] {
            if Some(entry.relation) > E::REPEATS || entry.kind != EntryKind::File {
                out.begin(entry, Some(first_name), true)?;
                continue;
            }
            first_name = &entry.path;
            out.begin(entry, None, true)?;
            self.kept.iter().try_for_each(|kept| replay(entry, kept, 0, out))?;
        }
        Ok(())
    }
}

/// Whether `path` seems to have been moved forward, next to an earlier version of its file.
fn is_early(path: &[u8], previous: &[u8], groups: &Groups) -> bool {
    let mut coming = groups.ready.iter().take(LOOKAHEAD).map(|group| &group[0]);
    let overtaken = coming
        .any(|next| next.kind != EntryKind::Directory && path_order(&next.path, path).is_lt());
    overtaken || groups.ready.len() < LOOKAHEAD && split(path).1 == split(previous).1
}

/// Gives `out` the wanted entries and their contents. `len` is the size of the data, if the
/// ordered decoder yields only a part of it. Returns any warning about the selection.
pub fn run<F, E: Exporter>(
    decoder: &mut OrderedDecoder<F>,
    mut groups: Groups,
    len: Option<u64>,
    out: &mut E,
) -> Result<Option<crate::error::Error>>
where
    F: Iterator<Item = Result<Item>>,
{
    let (mut current, mut scratch, mut reached) = (None::<Current>, FilterScratch::default(), 0);
    let mut previous = Vec::new();
    let mut pass = |groups: &mut Groups, offset: u64, bytes: &[u8]| -> io::Result<()> {
        let end = offset + bytes.len() as u64;
        loop {
            let Some(now) = &mut current else {
                let Some(group) = groups.ready.pop_front() else { return Ok(()) };
                let early = E::REPEATS == Some(Relation::Copy)
                    && is_early(&group[0].path, &previous, groups);
                previous.clone_from(&group[0].path);
                current = Some(Current::begin(group, early, out)?);
                continue;
            };
            let [from, to] = [now.data.start, now.data.end].map(|at| at.clamp(offset, end));
            let part = &bytes[(from - offset) as usize..(to - offset) as usize];
            now.write(from, part, out)?;

            match current.take_if(|now| now.data.end <= end || now.data.is_empty()) {
                Some(done) => done.end(out)?,
                None => return Ok(()),
            }
        }
    };
    while let Some(event) = decoder.next_event()? {
        match event {
            Event::Entries(batch) => {
                groups.push(&batch)?;
                pass(&mut groups, reached, &[])?;
            }
            Event::Passed(end) => {
                reached = end;
                groups.pass(reached);
                groups.close();
                groups.ready.clear();
            }
            Event::Data(piece, _) => {
                reached = piece.range().end;
                groups.pass(reached);
                pass(&mut groups, piece.offset, piece.bytes(&mut scratch)?)?;
            }
        }
    }
    groups.finish(len.unwrap_or(reached))?;
    pass(&mut groups, reached, &[])?;
    Ok(groups.picker.selection.warning())
}

/// The error for a selection that has no contents to print.
pub fn no_file() -> crate::error::Error {
    crate::error::Error::new(
        crate::error::ErrorKind::NotFound,
        "none of the entries picked is a regular file",
    )
}
