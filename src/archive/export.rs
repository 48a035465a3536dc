//! Streams the entries of an archive to one output: as tar, as bare contents, or to nowhere.

use std::fs::File;
use std::io::{self, Write};

use super::entry::{Entry, EntryKind, Layout, Relation};
use super::groups::{Group, Groups};
use super::tar::Exporter;
use crate::error::Result;
use crate::pipeline::feed::Item;
use crate::pipeline::unpacker::{Event, Unpacker};
use crate::platform::file;
use crate::platform::temp::Temp;

/// Contents that must be written twice are kept in memory up to this size.
const IN_MEMORY: u64 = 16 << 20;

/// Takes everything and writes nothing.
pub struct Discard;

impl Exporter for Discard {
    const REPEATS: Option<Relation> = None;

    fn begin(&mut self, _: &Entry, _: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }

    fn write_at(&mut self, _: u64, _: &[u8]) -> io::Result<()> {
        Ok(())
    }
}

/// The group whose contents are passing.
struct Current {
    group: Group,
    layout: Layout,
    data: std::ops::Range<u64>,
    spool: Spool,
}

enum Spool {
    Unneeded,
    Memory(Vec<u8>),
    Disk(File),
}

impl Current {
    fn begin<E: Exporter>(group: Group, out: &mut E) -> io::Result<Self> {
        let (layout, data) = (Layout::of(&group[0]), group[0].data());
        let spool = match group[1..].iter().any(|entry| Some(entry.relation) <= E::REPEATS) {
            false => Spool::Unneeded,
            true if data.end - data.start <= IN_MEMORY => Spool::Memory(Vec::new()),
            true => Spool::Disk(Temp::scratch()?),
        };
        out.begin(&group[0], None)?;
        Ok(Self { group, layout, data, spool })
    }

    fn write(&self, offset: u64, bytes: &[u8], out: &mut impl Exporter) -> io::Result<()> {
        self.layout
            .within(offset..offset + bytes.len() as u64)
            .try_for_each(|(at, part)| out.write_at(at, &bytes[part]))
    }

    fn keep(&mut self, bytes: &[u8]) -> io::Result<()> {
        match &mut self.spool {
            Spool::Unneeded => Ok(()),
            Spool::Memory(kept) => kept.write_all(bytes),
            Spool::Disk(file) => file.write_all(bytes),
        }
    }

    /// Writes the further entries of the group.
    fn end<E: Exporter>(self, out: &mut E) -> io::Result<()> {
        let mut first_name = &self.group[0].path;
        for entry in &self.group[1..] {
            if Some(entry.relation) > E::REPEATS || entry.kind != EntryKind::File {
                out.begin(entry, Some(first_name))?;
                continue;
            }
            first_name = &entry.path;
            out.begin(entry, None)?;
            match &self.spool {
                Spool::Unneeded => {}
                Spool::Memory(kept) => self.write(self.data.start, kept, out)?,
                Spool::Disk(spool) => {
                    let mut buffer = vec![0; 1 << 20];
                    for at in self.data.clone().step_by(buffer.len()) {
                        let count = file::read_fully_at(spool, &mut buffer, at - self.data.start)?;
                        self.write(at, &buffer[..count], out)?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// Gives `out` the wanted entries and their contents. `len` is the size of the data, if the
/// unpacker yields only a part of it.
pub fn run<F>(
    mut unpacker: Unpacker<F>,
    mut groups: Groups,
    len: Option<u64>,
    out: &mut impl Exporter,
) -> Result<()>
where
    F: Iterator<Item = Result<Item>>,
{
    let (mut current, mut scratch, mut reached) = (None::<Current>, Vec::new(), 0);
    let mut pass = |groups: &mut Groups, offset: u64, bytes: &[u8]| -> io::Result<()> {
        let end = offset + bytes.len() as u64;
        loop {
            let Some(now) = &mut current else {
                let Some(group) = groups.ready.pop_front() else { return Ok(()) };
                current = Some(Current::begin(group, out)?);
                continue;
            };
            let [from, to] = [now.data.start, now.data.end].map(|at| at.clamp(offset, end));
            let part = &bytes[(from - offset) as usize..(to - offset) as usize];
            now.write(from, part, out)?;
            now.keep(part)?;
            match current.take_if(|now| now.data.end <= end || now.data.is_empty()) {
                Some(done) => done.end(out)?,
                None => return Ok(()),
            }
        }
    };
    while let Some(event) = unpacker.next_event()? {
        match event {
            Event::Entries(batch) => {
                groups.push(&batch)?;
                pass(&mut groups, reached, &[])?;
            }
            Event::Data(piece, _) => {
                reached = piece.range().end;
                groups.pass(reached);
                pass(&mut groups, piece.offset, piece.bytes(&mut scratch)?)?;
            }
        }
    }
    groups.finish(len.unwrap_or(reached))?;
    Ok(pass(&mut groups, reached, &[])?)
}
