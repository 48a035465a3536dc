//! Writes POSIX (pax) tar streams.
//!
//! tar sets a directory's time when it leaves it, and an archive's files come back to directories.
//! So regular files go first, and everything else follows in path order.

use std::io::{self, Read, Write};

use super::entry::{Entry, EntryKind, Relation, path_order};

const BLOCK: usize = 512;
/// tar's default record, to which a stream is padded.
const RECORD: u64 = 20 * BLOCK as u64;

/// Something that takes entries and their contents in order.
pub(super) trait Exporter {
    /// The closest relation whose entries need the contents again.
    const REPEATS: Option<Relation>;

    /// Starts an entry, which is a hard link if `link_to` is given. Any earlier file ends in zeros.
    fn begin(&mut self, entry: &Entry, link_to: Option<&[u8]>) -> io::Result<()>;
    /// Writes contents at a rising `offset`. What is passed over reads as zeros.
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;
}

/// Writes the contents of files one after another, holes as zeros.
pub struct Contents<W> {
    out: W,
    /// How much of the current file is written, and its size.
    progress: (u64, u64),
    written: u64,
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
    fn next_file(&mut self, size: u64) -> io::Result<()> {
        self.write_at(self.progress.1, &[])?;
        (self.written, self.progress) = (self.written + self.progress.1, (0, size));
        Ok(())
    }
}

impl<W: Write> Exporter for Contents<W> {
    const REPEATS: Option<Relation> = Some(Relation::Link);

    fn begin(&mut self, entry: &Entry, _: Option<&[u8]>) -> io::Result<()> {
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

/// A tar stream being written.
pub struct TarWriter<W> {
    contents: Contents<W>,
    deferred: Vec<(Entry, Option<Vec<u8>>)>,
}

impl<W: Write> TarWriter<W> {
    pub fn new(out: W) -> Self {
        Self { contents: Contents::new(out), deferred: Vec::new() }
    }

    /// Writes `bytes`, padded to whole blocks.
    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.contents.next_file(bytes.len().next_multiple_of(BLOCK) as u64)?;
        self.contents.write_at(0, bytes)
    }

    fn write_header(&mut self, entry: &Entry, link_to: Option<&[u8]>) -> io::Result<()> {
        let mut header = Header { block: [0; BLOCK], extended: Vec::new() };
        let slash = if entry.kind == EntryKind::Directory { &b"/"[..] } else { b"" };
        let size = if link_to.is_some() { 0 } else { entry.size };
        header.text(0..100, "path", &[&entry.path, slash].concat());
        header.number(100..108, "", entry.mode.into());
        header.number(108..116, "uid", entry.owner().map_or(0, |owner| owner.uid().into()));
        header.number(116..124, "gid", entry.owner().map_or(0, |owner| owner.gid().into()));
        header.number(124..136, "size", size);
        header.time(entry.time);
        header.text(157..257, "linkpath", link_to.unwrap_or(entry.target()));
        if let Some(owner) = entry.owner() {
            header.text(265..296, "uname", owner.user());
            header.text(297..328, "gname", owner.group());
        }
        let (major, minor) = entry.device().unwrap_or_default();
        header.number(329..337, "SCHILY.devmajor", major.into());
        header.number(337..345, "SCHILY.devminor", minor.into());
        for (name, value) in entry.xattrs() {
            let escaped = name.iter().flat_map(|byte| match byte {
                b'%' => b"%25",
                b'=' => b"%3D",
                _ => std::slice::from_ref(byte),
            });
            header.extend(
                &b"SCHILY.xattr.".iter().chain(escaped).copied().collect::<Vec<_>>(),
                value,
            );
        }
        if !header.extended.is_empty() {
            let mut announcement = Header { block: [0; BLOCK], extended: Vec::new() };
            announcement.text(0..100, "", b"PaxHeader");
            [100..108, 108..116, 116..124, 136..148]
                .into_iter()
                .for_each(|field| announcement.number(field, "", 0));
            announcement.number(124..136, "", header.extended.len() as u64);
            self.put(&announcement.seal(b'x'))?;
            self.put(&header.extended)?;
        }
        self.put(&header.seal(if link_to.is_some() {
            b'1'
        } else {
            b"052634"[entry.kind as usize]
        }))?;
        self.contents.next_file(size.next_multiple_of(BLOCK as u64))
    }

    /// Writes all that is not a regular file, and the end of the stream.
    pub fn finish(mut self) -> io::Result<W> {
        let mut deferred = std::mem::take(&mut self.deferred);
        deferred.sort_by(|a, b| path_order(&a.0.path, &b.0.path));
        for (entry, link_to) in deferred {
            self.write_header(&entry, link_to.as_deref())?;
        }
        self.contents.next_file(0)?;
        let written = self.contents.written;
        self.contents.next_file((written + 2 * BLOCK as u64).next_multiple_of(RECORD) - written)?;
        self.contents.finish()
    }
}

impl<W: Write> Exporter for TarWriter<W> {
    const REPEATS: Option<Relation> = Some(Relation::Copy);

    fn begin(&mut self, entry: &Entry, link_to: Option<&[u8]>) -> io::Result<()> {
        if entry.kind == EntryKind::File {
            return self.write_header(entry, link_to);
        }
        self.deferred.push((entry.clone(), link_to.map(<[u8]>::to_vec)));
        Ok(())
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.contents.write_at(offset, bytes)
    }
}

/// A ustar header, and pax records for what does not fit its fields.
struct Header {
    block: [u8; BLOCK],
    extended: Vec<u8>,
}

impl Header {
    fn extend(&mut self, key: &[u8], value: &[u8]) {
        // A record starts with its own length, digits included.
        let bare = key.len() + value.len() + 3;
        let digits = |number: usize| number.ilog10() as usize + 1;
        let len = bare + digits(bare + digits(bare));
        self.extended.extend([len.to_string().as_bytes(), b" ", key, b"=", value, b"\n"].concat());
    }

    fn text(&mut self, field: std::ops::Range<usize>, key: &str, text: &[u8]) {
        let len = text.len().min(field.len());
        self.block[field][..len].copy_from_slice(&text[..len]);
        if len < text.len() {
            self.extend(key.as_bytes(), text);
        }
    }

    fn number(&mut self, field: std::ops::Range<usize>, key: &str, mut number: u64) {
        let digits = field.len() - 1;
        if number >> (3 * digits) != 0 {
            self.extend(key.as_bytes(), std::mem::take(&mut number).to_string().as_bytes());
        }
        for digit in self.block[field][..digits].iter_mut().rev() {
            (*digit, number) = (b'0' + (number % 8) as u8, number / 8);
        }
    }

    fn time(&mut self, (seconds, nanoseconds): (i64, u32)) {
        let fits = (0..1 << 33).contains(&seconds);
        self.number(136..148, "", if fits { seconds as u64 } else { 0 });
        if !fits || nanoseconds > 0 {
            let total = i128::from(seconds) * 1_000_000_000 + i128::from(nanoseconds);
            let (sign, whole, part) = (
                if total < 0 { "-" } else { "" },
                total.abs() / 1_000_000_000,
                total.abs() % 1_000_000_000,
            );
            self.extend(b"mtime", format!("{sign}{whole}.{part:09}").as_bytes());
        }
    }

    fn seal(&mut self, type_flag: u8) -> [u8; BLOCK] {
        self.block[148..156].fill(b' ');
        self.block[156] = type_flag;
        self.block[257..265].copy_from_slice(b"ustar\x0000");
        self.number(148..155, "", self.block.iter().map(|&byte| u64::from(byte)).sum());
        self.block[154] = 0;
        self.block
    }
}
