//! The batches of a directory archive.

use super::input::{Input, signed};
use super::{Entry, MEMORY, Result};

pub struct Batch {
    pub bytes: Vec<u8>,
    /// The bytes of data in the chunks and maps before the batch's record.
    pub after: u64,
}

/// Where an entry's contents lie, in the data and in the file.
#[derive(Clone, Default, PartialEq)]
struct Layout {
    size: u64,
    start: u64,
    sparse: bool,
    /// The offset in the file, and the length.
    extents: Vec<(u64, u64)>,
}

impl Layout {
    fn end(&self) -> u64 {
        self.start + self.extents.iter().map(|extent| extent.1).sum::<u64>()
    }

    fn contents(&self, data: &[u8]) -> Result<Vec<u8>> {
        let mut data = Input(data);
        data.take(self.start)?;
        let mut contents = Vec::new();
        for &(offset, len) in &self.extents {
            contents.resize(offset as usize, 0);
            contents.extend(data.take(len)?);
        }
        contents.resize(self.size as usize, 0);
        Ok(contents)
    }
}

pub fn entries(batches: &[Batch], data: &[u8]) -> Result<Vec<Entry>> {
    let mut all: Vec<(Entry, Layout)> = Vec::new();
    let mut memory = 0;
    for batch in batches {
        for (mut entry, layout) in read_batch(&batch.bytes)? {
            must!(layout.extents.is_empty() || layout.start >= batch.after);
            if entry.relation == 0 {
                must!(all.last().is_none_or(|(_, before)| layout.start >= before.end()));
            } else {
                let (before, its_layout) = all.last().ok_or("the first entry has a relation")?;
                must!(entry.kind == before.kind && layout == *its_layout);
                must!(entry.target == before.target && entry.device == before.device);
                must!(if entry.relation == 1 { entry.kind == 0 } else { entry.kind != 1 });
            }
            memory += layout.size;
            must!(memory <= MEMORY);
            entry.contents = layout.contents(data)?;
            all.push((entry, layout));
        }
    }
    Ok(all.into_iter().map(|(entry, _)| entry).collect())
}

fn read_batch(bytes: &[u8]) -> Result<Vec<(Entry, Layout)>> {
    let mut input = Input(bytes);
    let count = input.varint()?;
    must!((1..=16_384).contains(&count));
    let first = input.varint_up_to(1 << 62)?;
    let mut paths = Input(input.counted()?);
    let mut sizes = Input(input.counted()?);
    let mut details = Input(input.counted()?);
    let nothing = Entry {
        path: Vec::new(),
        kind: 0,
        relation: 0,
        mode: 0,
        time: (0, 0),
        owner: None,
        target: Vec::new(),
        device: (0, 0),
        xattrs: Vec::new(),
        contents: Vec::new(),
    };
    let nothing = (nothing, Layout { start: first, ..Layout::default() });
    let mut entries = Vec::new();
    let mut path_bytes = 0;
    for _ in 0..count {
        let previous = entries.last().unwrap_or(&nothing);
        let path = path(&mut paths, &previous.0.path)?;
        must!(path.split(|&b| b == b'/').all(|name| !matches!(name, b"" | b"." | b"..")));
        path_bytes += path.len();
        must!(path_bytes <= 1 << 22);
        entries.push(entry(path, &mut sizes, &mut details, previous)?);
    }
    must!([input, paths, sizes, details].iter().all(Input::is_empty));
    Ok(entries)
}

/// The paths in a batch of removals.
pub fn removals(bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
    let mut input = Input(bytes);
    let mut paths: Vec<Vec<u8>> = Vec::new();
    let mut path_bytes = 0;
    while !input.is_empty() {
        let path = path(&mut input, paths.last().map_or(&[], Vec::as_slice))?;
        path_bytes += path.len();
        must!(path_bytes <= 1 << 22);
        paths.push(path);
    }
    Ok(paths)
}

fn path(paths: &mut Input, previous: &[u8]) -> Result<Vec<u8>> {
    let shared = paths.varint_up_to(previous.len() as u64)?;
    let mut path = previous[..shared as usize].to_vec();
    while let byte @ 1.. = paths.byte()? {
        path.push(byte);
    }
    must!(path.len() <= 65_536);
    Ok(path)
}

fn entry(
    path: Vec<u8>,
    sizes: &mut Input,
    details: &mut Input,
    (previous, its_layout): &(Entry, Layout),
) -> Result<(Entry, Layout)> {
    let flags = details.byte()?;
    let (kind, relation) = (flags & 7, (flags >> 3) & 3);
    let (new_owner, sparse, attributes) = (flags & 32 != 0, flags & 64 != 0, flags & 128 != 0);
    must!(kind <= 5 && relation <= 2 && (kind == 0 || !sparse));
    let size = if kind == 0 { sizes.varint_up_to(1 << 62)? } else { 0 };
    let mode = details.varint_up_to(0o7777)? as u32;
    let seconds = previous.time.0.wrapping_add(signed(details.varint()?));
    let nanoseconds = i64::from(previous.time.1).saturating_add(signed(details.varint()?));
    must!((0..1_000_000_000).contains(&nanoseconds));
    let start = match relation {
        0 => its_layout.end() + details.varint_up_to(1 << 62)?,
        _ => its_layout.start,
    };
    must!(start <= 1 << 62);
    let mut owner = previous.owner.clone();
    if new_owner {
        owner = match details.varint_up_to(1)? {
            0 => None,
            _ => Some((id(details)?, id(details)?, name(details)?, name(details)?)),
        };
    }
    let target = if kind == 2 { details.counted()?.to_vec() } else { Vec::new() };
    must!(kind != 2 || ((1..=65_536).contains(&target.len()) && !target.contains(&0)));
    let device = if kind >= 4 { (id(details)?, id(details)?) } else { (0, 0) };
    let extents = match (sparse, size) {
        (true, _) => extents(details, size)?,
        (false, 0) => Vec::new(),
        (false, _) => vec![(0, size)],
    };
    let xattrs = if attributes { xattrs(details)? } else { Vec::new() };
    let (time, contents) = ((seconds, nanoseconds as u32), Vec::new());
    let entry = Entry { path, kind, relation, mode, time, owner, target, device, xattrs, contents };
    Ok((entry, Layout { size, start, sparse, extents }))
}

fn id(details: &mut Input) -> Result<u32> {
    Ok(details.varint_up_to(u32::MAX.into())? as u32)
}

fn name(details: &mut Input) -> Result<Vec<u8>> {
    let name = details.counted()?;
    must!(name.len() <= 255);
    Ok(name.to_vec())
}

fn extents(details: &mut Input, size: u64) -> Result<Vec<(u64, u64)>> {
    let mut extents = Vec::new();
    let mut at = 0;
    for _ in 0..details.varint_up_to(1 << 19)? {
        at += details.varint_up_to(size - at)?;
        let len = details.varint_up_to(size - at)?;
        must!(len >= 1);
        extents.push((at, len));
        at += len;
    }
    Ok(extents)
}

fn xattrs(details: &mut Input) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let mut xattrs = Vec::new();
    let mut total = 0;
    for _ in 0..details.varint_up_to(65_536)? {
        let (name, value) = (name(details)?, details.counted()?);
        total += name.len() + value.len();
        must!(!name.is_empty() && !name.contains(&0));
        must!(value.len() <= 65_536 && total <= 1 << 20);
        xattrs.push((name, value.to_vec()));
    }
    Ok(xattrs)
}
