//! Batches of entries as the format has them: paths, sizes and the rest, each in a column of its
//! own, since like next to like compresses best.

use std::sync::Arc;

use crate::archive::entry::{Entry, EntryKind, Owner, Relation};
use crate::container::MAX_OFFSET;
use crate::error::{Error, Result, require};
use crate::read::EntryBatch;
use crate::util::{Fields, first_zero, put_counted, put_varint, unzigzag, zigzag};

/// The longest path, link target and attribute value.
pub const MAX_TEXT: usize = 1 << 16;
/// The most bytes in the names and values of one entry's attributes.
const MAX_XATTR_BYTES: usize = 1 << 20;
/// The most extents in a file.
pub const MAX_EXTENTS: usize = 1 << 19;
/// The most entries in a batch.
const MAX_ENTRIES: usize = 1 << 14;
/// The most bytes in the paths of a batch, written out in full.
const MAX_PATH_BYTES: usize = 4 << 20;
/// The longest name of a user, a group or an attribute.
const MAX_NAME: usize = 255;
/// A batch is closed once it has this many bytes.
const TARGET: usize = 1 << 20;

const NEW_OWNER: u8 = 1 << 5;
const SPARSE: u8 = 1 << 6;
const XATTRS: u8 = 1 << 7;

/// Whether the format has room for `entry`.
pub fn fits(entry: &Entry) -> bool {
    let is_text = |text: &[u8], max: usize| (1..=max).contains(&text.len()) && !text.contains(&0);
    let xattr_bytes: usize = entry.xattrs().map(|(name, value)| name.len() + value.len()).sum();
    is_text(&entry.path, MAX_TEXT)
        && (entry.kind != EntryKind::Symlink || is_text(entry.target(), MAX_TEXT))
        && entry.xattrs().all(|(name, value)| is_text(name, MAX_NAME) && value.len() <= MAX_TEXT)
        && entry.xattrs().len() <= MAX_TEXT
        && xattr_bytes <= MAX_XATTR_BYTES
        && entry.size <= MAX_OFFSET
        && entry.sparse_extents().is_none_or(|extents| extents.len() <= MAX_EXTENTS)
}

/// The error for an entry that does not fit.
pub fn misfit() -> std::io::Error {
    std::io::Error::other(
        "its path or target is empty or over 64 KiB, or its attributes are over 1 MiB",
    )
}

/// Writes entries, in the order of their data, as batches.
pub fn write<'a>(entries: impl Iterator<Item = &'a Entry>) -> Vec<Vec<u8>> {
    let (mut entries, mut batches) = (entries.peekable(), Vec::new());
    while let Some(first) = entries.peek() {
        let blank = Entry { start: first.start, ..Entry::default() };
        let [mut paths, mut sizes, mut rest] = [const { Vec::new() }; 3];
        let (mut previous, mut count, mut path_bytes) = (&blank, 0, 0);
        while count < MAX_ENTRIES
            && path_bytes + MAX_TEXT <= MAX_PATH_BYTES
            && paths.len() + rest.len() < TARGET
            && let Some(entry) = entries.next()
        {
            let shared = entry.path.iter().zip(&previous.path).take_while(|(a, b)| a == b).count();
            put_varint(&mut paths, shared as u64);
            paths.extend(entry.path[shared..].iter().chain(&[0]));
            if entry.kind == EntryKind::File {
                put_varint(&mut sizes, entry.size);
            }
            write_rest(entry, previous, &mut rest);
            (previous, count, path_bytes) = (entry, count + 1, path_bytes + entry.path.len());
        }
        let mut batch = Vec::new();
        put_varint(&mut batch, count as u64);
        put_varint(&mut batch, blank.start);
        [paths, sizes, rest].iter().for_each(|column| put_counted(&mut batch, column));
        batches.push(batch);
    }
    batches
}

fn write_rest(entry: &Entry, previous: &Entry, out: &mut Vec<u8>) {
    let flag = |flag: u8, set: bool| if set { flag } else { 0 };
    let (new_owner, extents) = (entry.owner != previous.owner, entry.sparse_extents());
    let flags = flag(NEW_OWNER, new_owner)
        | flag(SPARSE, extents.is_some())
        | flag(XATTRS, entry.xattrs().len() > 0);
    out.push(entry.kind as u8 | (entry.relation as u8) << 3 | flags);
    put_varint(out, entry.mode.into());
    put_varint(out, zigzag(entry.time.0.wrapping_sub(previous.time.0)));
    put_varint(out, zigzag(i64::from(entry.time.1) - i64::from(previous.time.1)));
    if entry.relation == Relation::Unrelated {
        put_varint(out, entry.start - previous.data().end);
    }
    if new_owner {
        out.push(entry.owner.is_some().into());
        if let Some(owner) = &entry.owner {
            [owner.ids.0, owner.ids.1].into_iter().for_each(|id| put_varint(out, id.into()));
            owner
                .names
                .iter()
                .for_each(|name| put_counted(out, if name.len() <= MAX_NAME { name } else { &[] }));
        }
    }
    if entry.kind == EntryKind::Symlink {
        put_counted(out, entry.target());
    }
    if let Some((major, minor)) = entry.device() {
        [major, minor].into_iter().for_each(|number| put_varint(out, number.into()));
    }
    if let Some(extents) = extents {
        put_varint(out, extents.len() as u64);
        extents.iter().fold(0, |end, extent| {
            put_varint(out, extent.start - end);
            put_varint(out, extent.end - extent.start);
            extent.end
        });
    }
    if flags & XATTRS != 0 {
        put_varint(out, entry.xattrs().len() as u64);
        entry.xattrs().flat_map(<[_; 2]>::from).for_each(|text| put_counted(out, text));
    }
}

/// The parts of a batch.
struct Columns<'a> {
    count: usize,
    /// Where the data of the first entry starts.
    start: u64,
    paths: Fields<'a>,
    sizes: Fields<'a>,
    rest: Fields<'a>,
}

impl<'a> Columns<'a> {
    fn of(batch: &'a EntryBatch) -> Result<Self> {
        let mut input = Fields(&batch.bytes);
        let count = input.bounded(MAX_ENTRIES)?;
        let start = batch.raw_base + offset(&mut input, MAX_OFFSET)?;
        let [paths, sizes, rest] =
            [input.counted()?, input.counted()?, input.counted()?].map(Fields);
        require(count > 0 && input.0.is_empty(), "a batch of entries has the wrong size")?;
        Ok(Self { count, start, paths, sizes, rest })
    }
}

/// Whether the first entry of `batch` repeats the last one of the batch before.
pub fn continues(batch: &EntryBatch) -> Result<bool> {
    Ok(Columns::of(batch)?.rest.byte()? >> 3 & 3 != Relation::Unrelated as u8)
}

/// Whether a path in `batch` is `wanted`. This reads only the paths, and does not check their
/// names.
pub fn has_path(batch: &EntryBatch, mut wanted: impl FnMut(&[u8]) -> bool) -> Result<bool> {
    let Columns { count, mut paths, .. } = Columns::of(batch)?;
    let (mut path, mut path_bytes) = (Vec::new(), 0);
    for _ in 0..count {
        next_path(&mut paths, &mut path, &mut path_bytes)?;
        if wanted(&path) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Reads the batches of a file in order. One entry is reused, so passing one over costs nothing.
#[derive(Default)]
pub struct Parser {
    entry: Entry,
    previous_path: Vec<u8>,
    shown_path: Vec<u8>,
    /// The stream and the number of the batch that would follow the last one.
    expected: Option<(u64, u32)>,
    /// Where some are replaced: how the next relates to the last one shown, and that one's first name.
    shown: (Relation, Option<Arc<[u8]>>),
}

impl Parser {
    /// Where the data of the entries so far ends.
    pub fn reached(&self) -> u64 {
        self.entry.data().end
    }

    /// Shows the entry as if those that a later version replaces had never been there.
    fn show(&mut self, is_shown: bool, mut visit: impl FnMut(&Entry) -> Result<()>) -> Result<()> {
        let (entry, (bond, first)) = (&mut self.entry, &mut self.shown);
        *bond = entry.relation.min(*bond);
        if !is_shown {
            return Ok(());
        }
        let relation = std::mem::replace(bond, Relation::Link);
        if relation == entry.relation && relation != Relation::Link {
            *first = None;
            self.shown_path.clone_from(&entry.path);
            return visit(entry);
        }
        let mut entry = Entry { relation, ..entry.clone() };
        *first = (relation == Relation::Link)
            .then(|| first.take().unwrap_or_else(|| self.shown_path[..].into()));
        entry.rare_mut().first_name.clone_from(first);
        self.shown_path.clone_from(&entry.path);
        visit(&entry)
    }

    /// Shows each entry of `batch` to `visit`.
    pub fn read(
        &mut self,
        batch: &EntryBatch,
        mut visit: impl FnMut(&Entry) -> Result<()>,
    ) -> Result<()> {
        let Columns { count, start, mut paths, mut sizes, mut rest } = Columns::of(batch)?;
        let follows = self.expected.replace((batch.raw_base, batch.number.wrapping_add(1)))
            == Some((batch.raw_base, batch.number));
        let (mut path_bytes, mut previous) = (0, self.entry.clone());
        self.entry = Entry { start, ..Entry::default() };
        for index in 0..count {
            if index > 0 {
                let Entry { kind, size, start, .. } = self.entry;
                (previous.kind, previous.size, previous.start, previous.rare) =
                    (kind, size, start, self.entry.rare.take());
            }
            self.previous_path.clone_from(if index > 0 {
                &self.entry.path
            } else {
                &previous.path
            });
            let shared = next_path(&mut paths, &mut self.entry.path, &mut path_bytes)?;
            check_path(&self.entry.path, shared)?;
            let data = if index > 0 { previous.data() } else { start..start };
            read_rest(&mut rest, &mut sizes, data, &mut self.entry)?;
            // Salvage may have lost the batch with the entry that this one refers to.
            if index == 0 && !follows {
                self.entry.relation = Relation::Unrelated;
            }
            relate(&mut self.entry, &previous, &self.previous_path)?;
            match &batch.shown {
                None => visit(&self.entry)?,
                Some(is_shown) => self.show(is_shown(&self.entry.path), &mut visit)?,
            }
        }
        require(
            [paths, sizes, rest].iter().all(|column| column.0.is_empty()),
            "a batch of entries has the wrong size",
        )
    }
}

fn offset(input: &mut Fields, max: u64) -> Result<u64> {
    let value = input.varint()?;
    require(value <= max, "an entry claims an impossible size").map(|()| value)
}

fn text<'a>(input: &mut Fields<'a>, max: usize) -> Result<&'a [u8]> {
    let len = input.bounded(max)?;
    input.take(len)
}

fn id_pair(input: &mut Fields) -> Result<(u32, u32)> {
    Ok((offset(input, u32::MAX.into())? as u32, offset(input, u32::MAX.into())? as u32))
}

/// Turns `path` into the next one, adds its length to `total`, and returns how much they share.
#[inline(always)]
fn next_path(input: &mut Fields, path: &mut Vec<u8>, total: &mut usize) -> Result<usize> {
    let shared = input.bounded(path.len())?;
    let len = first_zero(input.0).filter(|len| shared + len <= MAX_TEXT);
    let len = len.ok_or_else(|| Error::damaged("a path is over its limit"))?;
    path.truncate(shared);
    path.extend_from_slice(&input.take(len + 1)?[..len]);
    *total += path.len();
    require(*total <= MAX_PATH_BYTES, "a batch of entries is over its limit").map(|()| shared)
}

/// Checks the names of a path that reach past its first `shared` bytes.
fn check_path(path: &[u8], shared: usize) -> Result<()> {
    let checked =
        path[..shared].iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
    if path[checked..].split(|&byte| byte == b'/').any(|name| matches!(name, b"" | b"." | b"..")) {
        let path = crate::error::text::printable(crate::platform::meta::path_of(path));
        return Err(Error::damaged(format_args!(
            "the path '{path}' is absolute or has '.' or '..' in it"
        )));
    }
    Ok(())
}

/// Overwrites `entry`, which holds the time and owner of the one before, whose data is `before`.
fn read_rest(
    input: &mut Fields,
    sizes: &mut Fields,
    before: std::ops::Range<u64>,
    entry: &mut Entry,
) -> Result<()> {
    let flags = input.byte()?;
    let kind = EntryKind::ALL.get(usize::from(flags & 7));
    entry.kind = kind.ok_or_else(|| Error::newer(format_args!("entry type {}", flags & 7)))?.0;
    let relation = [Relation::Unrelated, Relation::Copy, Relation::Link]
        .get(usize::from(flags >> 3 & 3))
        .copied();
    entry.relation = relation.ok_or_else(|| Error::damaged("an entry has reserved bits set"))?;
    entry.mode = input.bounded(0o7777)? as u32;
    let seconds = entry.time.0.wrapping_add(unzigzag(input.varint()?));
    let nanoseconds = unzigzag(input.varint()?).saturating_add(entry.time.1.into());
    require((0..1_000_000_000).contains(&nanoseconds), "an entry has an impossible time")?;
    entry.time = (seconds, nanoseconds as u32);
    entry.size = if entry.kind == EntryKind::File { offset(sizes, MAX_OFFSET)? } else { 0 };
    entry.start = if entry.relation == Relation::Unrelated {
        before.end + offset(input, MAX_OFFSET)?
    } else {
        before.start
    };
    if flags & NEW_OWNER != 0 {
        entry.owner = match input.bounded(1)? {
            0 => None,
            _ => Some(Arc::new(Owner {
                ids: id_pair(input)?,
                names: [text(input, MAX_NAME)?.into(), text(input, MAX_NAME)?.into()],
            })),
        };
    }
    if entry.kind == EntryKind::Symlink {
        let target = text(input, MAX_TEXT)?;
        require(!target.is_empty() && !target.contains(&0), "a link has an impossible target")?;
        entry.rare_mut().target = target.to_vec();
    }
    if entry.kind.is_device() {
        entry.rare_mut().device = id_pair(input)?;
    }
    if flags & SPARSE != 0 {
        require(entry.kind == EntryKind::File, "only a file can have holes")?;
        let (count, mut end) = (input.bounded(MAX_EXTENTS)?, 0);
        let extent = |_| {
            let start = end + offset(input, entry.size - end)?;
            end = start + offset(input, entry.size - start)?;
            require(end > start, "an extent is empty").map(|()| start..end)
        };
        entry.rare_mut().extents = Some((0..count).map(extent).collect::<Result<_>>()?);
    }
    if flags & XATTRS != 0 {
        let (count, mut total) = (input.bounded(MAX_TEXT)?, 0);
        let xattr = |_| {
            let (name, value) = (text(input, MAX_NAME)?, text(input, MAX_TEXT)?);
            total += name.len() + value.len();
            let sound = !name.is_empty() && !name.contains(&0) && total <= MAX_XATTR_BYTES;
            require(sound, "an entry has impossible attributes")
                .map(|()| (name.to_vec(), value.to_vec()))
        };
        entry.rare_mut().xattrs = (0..count).map(xattr).collect::<Result<_>>()?;
    }
    require(entry.data().end <= MAX_OFFSET, "an entry claims an impossible size")
}

/// Checks `entry` against the one before it, and notes the first name of a hard link.
fn relate(entry: &mut Entry, previous: &Entry, previous_path: &[u8]) -> Result<()> {
    if entry.relation == Relation::Unrelated {
        return require(entry.start >= previous.data().end, "entries overlap");
    }
    let contents = |entry: &Entry| (entry.kind, entry.size, entry.start, entry.device());
    let same = contents(entry) == contents(previous)
        && (entry.sparse_extents(), entry.target())
            == (previous.sparse_extents(), previous.target());
    let allowed = entry.kind == EntryKind::File
        || entry.relation == Relation::Link && entry.kind != EntryKind::Directory;
    require(same && allowed, "an entry differs from the one it repeats")?;
    if entry.relation == Relation::Link {
        let first = previous.rare.as_ref().and_then(|rare| rare.first_name.clone());
        entry.rare_mut().first_name = Some(first.unwrap_or_else(|| previous_path.into()));
    }
    Ok(())
}

/// Writes `paths`, which are in order, as batches of removals.
pub fn write_paths<'a>(paths: impl Iterator<Item = &'a [u8]>) -> Vec<Vec<u8>> {
    let (mut batches, mut previous, mut bytes) = (Vec::<Vec<u8>>::new(), &[][..], MAX_PATH_BYTES);
    for path in paths {
        if bytes + path.len() + 8 > MAX_PATH_BYTES {
            batches.push(Vec::new());
            (previous, bytes) = (&[], 0);
        }
        let (shared, last) =
            (path.iter().zip(previous).take_while(|(a, b)| a == b).count(), batches.len() - 1);
        put_varint(&mut batches[last], shared as u64);
        batches[last].extend(path[shared..].iter().chain(&[0]));
        (previous, bytes) = (path, bytes + path.len() + 8);
    }
    batches
}

/// Shows `visit` the paths in a batch of removals.
pub fn read_paths(batch: &EntryBatch, mut visit: impl FnMut(&[u8])) -> Result<()> {
    let (mut input, mut path, mut bytes) = (Fields(&batch.bytes), Vec::new(), 0);
    while !input.0.is_empty() {
        next_path(&mut input, &mut path, &mut bytes)?;
        visit(&path);
    }
    Ok(())
}
