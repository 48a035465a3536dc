//! Reads the entries of a tar stream: v7, ustar, GNU and pax, with holes in all four of GNU's forms.
//!
//! The `tar` crate parses the fixed headers. Walking the stream is done here, so that every size is
//! bounded before it is believed, and a stream that is cut short is never taken for whole.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use super::header::BLOCK;
use super::pax::{self, Pax, damaged};
use crate::archive::catalog::{self, MAX_EXTENTS};
use crate::archive::entry::{Entry, EntryKind, Owner, Relation, normalized};
use crate::container::source::read_fully;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::meta::path_of;

/// The most bytes in the long names and extended headers of one entry.
const MAX_EXTENDED: u64 = 4 << 20;

/// Whether `head` starts with a tar header, or is the end of an empty tar.
pub fn is_tar(head: &[u8]) -> bool {
    head.first_chunk().is_some_and(|block| *block == [0; BLOCK] || is_sealed(block))
}

fn is_sealed(block: &[u8; BLOCK]) -> bool {
    let bytes = || block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]);
    let sums = [
        bytes().map(|&byte| i64::from(byte)).sum(),
        bytes().map(|&byte| i64::from(byte as i8)).sum(),
    ];
    tar::Header::from_byte_slice(block)
        .cksum()
        .is_ok_and(|stated| cfg!(fuzzing) || sums.contains(&i64::from(stated)))
}

fn cut_short() -> Error {
    damaged("it is cut short")
}

/// A tar stream. Reading from it gives the stored contents of the latest entry.
pub struct TarReader<R> {
    input: R,
    /// What is left of the latest entry, and the padding after that.
    left: (u64, u64),
    global: Pax,
    global_len: u64,
    started: bool,
    /// The entries that were refused or read only in part.
    pub failures: Vec<Error>,
    /// Whether bytes other than zeros follow the end.
    pub has_trailer: bool,
}

impl<R: BufRead> Read for TarReader<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let wanted = self.left.0.min(buf.len() as u64) as usize;
        let count = self.input.read(&mut buf[..wanted])?;
        self.left.0 -= count as u64;
        if count == 0 && wanted > 0 { Err(cut_short().into()) } else { Ok(count) }
    }
}

impl<R: BufRead> TarReader<R> {
    pub fn new(input: R) -> Self {
        let (left, global, failures) = Default::default();
        Self { input, left, global, global_len: 0, started: false, failures, has_trailer: false }
    }

    fn block(&mut self) -> Result<[u8; BLOCK]> {
        let mut block = [0; BLOCK];
        let whole = read_fully(&mut self.input, &mut block)? == BLOCK;
        if !(std::mem::replace(&mut self.started, true) || whole && is_tar(&block)) {
            return Err(Error::new(
                ErrorKind::Foreign,
                "it holds plain data, and no tar archive; -d restores it",
            ));
        }
        if whole { Ok(block) } else { Err(cut_short()) }
    }

    /// The next header, with its contents ready to be read.
    fn header(&mut self) -> Result<Option<tar::Header>> {
        self.left = (self.left.0.saturating_add(self.left.1), 0);
        io::copy(self, &mut io::sink())?;
        let block = self.block()?;
        if block == [0; BLOCK] {
            // Reading on also has the layer below check its end.
            while let bytes @ [_, ..] = self.input.fill_buf()? {
                let count = bytes.len();
                self.has_trailer |= bytes.iter().any(|&byte| byte != 0);
                self.input.consume(count);
            }
            return Ok(None);
        }
        is_sealed(&block)
            .then(|| Some(tar::Header::from_byte_slice(&block).clone()))
            .ok_or_else(|| damaged("a header does not match its checksum"))
    }

    fn expect(&mut self, size: u64) {
        self.left = (size, size.wrapping_neg() % BLOCK as u64);
    }

    /// The next entry that is fit to be extracted. A hard link names its first name.
    pub fn next_entry(&mut self) -> Result<Option<Entry>> {
        let (mut pax, mut long, mut extended) =
            (self.global.clone(), [None, None], self.global_len);
        while let Some(header) = self.header()? {
            // GNU tar leaves the size of a volume label blank.
            let is_blank = header.as_old().size.iter().all(|byte| b"\0 ".contains(byte));
            let size = if is_blank { Ok(0) } else { header.entry_size() };
            let (flag, size) =
                (header.entry_type().as_byte(), size.map_err(|_| damaged("a size is malformed"))?);
            if !b"xXgLK".contains(&flag) {
                self.expect(if b"123456".contains(&flag) {
                    0
                } else {
                    pax.number("size")?.unwrap_or(size)
                });
                if let Some(entry) = self.entry(&header, &pax, std::mem::take(&mut long))? {
                    return Ok(Some(entry));
                }
                (pax, extended) = (self.global.clone(), self.global_len);
                continue;
            }
            extended = extended.saturating_add(size);
            if extended > MAX_EXTENDED || flag == b'g' && self.global_len + size > MAX_EXTENDED / 64
            {
                return Err(Error::new(
                    ErrorKind::Limit,
                    "a tar entry has headers over the limit of 4 MiB, or 64 KiB of global ones",
                ));
            }
            let mut bytes = Vec::new();
            self.expect(size);
            self.read_to_end(&mut bytes)?;
            if let b'L' | b'K' = flag {
                long[usize::from(flag == b'K')] =
                    bytes.split(|&byte| byte == 0).next().map(<[u8]>::to_vec);
                continue;
            } else if flag == b'g' {
                self.global.parse(&bytes)?;
                self.global_len += size;
            }
            pax.parse(&bytes)?;
        }
        Ok(None)
    }

    fn entry(
        &mut self,
        header: &tar::Header,
        pax: &Pax,
        [path, target]: [Option<Vec<u8>>; 2],
    ) -> Result<Option<Entry>> {
        let text = |key: &str, other: Option<Vec<u8>>| {
            pax.get(key).map(<[u8]>::to_vec).or(other).unwrap_or_default()
        };
        let path = text(
            "GNU.sparse.name",
            Some(text("path", path.or_else(|| Some(header.path_bytes().into())))),
        );
        let target = text("linkpath", target.or_else(|| header.link_name_bytes().map(Into::into)));
        let id = |key, fixed: io::Result<u64>| {
            pax.number(key).map(|id| id.or(fixed.ok()).unwrap_or(0).try_into().unwrap_or(u32::MAX))
        };
        let names = [("uname", header.username_bytes()), ("gname", header.groupname_bytes())];
        let owner = Owner {
            ids: (id("uid", header.uid())?, id("gid", header.gid())?),
            names: names.map(|(key, name)| text(key, name.map(Into::into))),
        };
        let mut entry = Entry {
            mode: header.mode().unwrap_or(0o600) & 0o7777,
            time: pax.time().unwrap_or((header.mtime().unwrap_or(0) as i64, 0)),
            owner: Some(Arc::new(owner)),
            ..Entry::default()
        };
        let mut problem = None;
        match header.entry_type().as_byte() {
            b'V' => return Ok(None),
            b'5' | b'D' => entry.kind = EntryKind::Directory,
            0 | b'0' if path.ends_with(b"/") => entry.kind = EntryKind::Directory,
            0 | b'0' | b'7' | b'S' => self.measure(header, pax, &mut entry)?,
            b'1' => {
                (entry.relation, entry.rare_mut().first_name) =
                    (Relation::Link, normalized(&target).map(Into::into));
                problem = entry
                    .hard_link_to()
                    .is_none()
                    .then_some("it is a hard link to a path with '..' in it");
            }
            b'2' => (entry.kind, entry.rare_mut().target) = (EntryKind::Symlink, target),
            b'6' => entry.kind = EntryKind::Fifo,
            flag @ (b'3' | b'4') => {
                entry.kind =
                    if flag == b'3' { EntryKind::CharDevice } else { EntryKind::BlockDevice };
                let part = |key, fixed: io::Result<Option<u32>>| {
                    id(key, fixed.map(|number| number.unwrap_or(0).into()))
                };
                entry.rare_mut().device = (
                    part("SCHILY.devmajor", header.device_major())?,
                    part("SCHILY.devminor", header.device_minor())?,
                );
            }
            _ => problem = Some("its type is unknown"),
        }
        let mut fail = |message: String| {
            self.failures.push(
                Error::new(ErrorKind::Io, message).about(path_of(&path[..path.len().min(4096)])),
            )
        };
        if !pax.give_xattrs(&mut entry) {
            fail(
                "its access control list names someone unknown, so it is left to its owner alone"
                    .into(),
            );
        }
        match normalized(&path) {
            None => problem = Some("its path has '..' in it"),
            Some(path) if path.is_empty() && entry.kind == EntryKind::Directory => return Ok(None),
            Some(path) => entry.path = path,
        }
        let problem = problem
            .map(String::from)
            .or_else(|| (!catalog::fits(&entry)).then(|| catalog::misfit().to_string()));
        Ok(problem.map(|problem| fail(format!("refused: {problem}"))).is_none().then_some(entry))
    }

    /// Sets the size and the extents of a regular file.
    fn measure(&mut self, header: &tar::Header, pax: &Pax, entry: &mut Entry) -> Result<()> {
        let impossible = || damaged("the map of a sparse file is impossible");
        let mut map = Vec::new();
        if let Some(gnu) = header.as_gnu().filter(|_| header.entry_type().is_gnu_sparse()) {
            let add = |parts: &[tar::GnuSparseHeader], map: &mut Vec<u64>| {
                for part in parts.iter().filter(|part| !part.is_empty()) {
                    map.extend([
                        part.offset().map_err(|_| impossible())?,
                        part.length().map_err(|_| impossible())?,
                    ]);
                }
                if map.len() > 2 * MAX_EXTENTS { Err(impossible()) } else { Ok(gnu.is_extended()) }
            };
            let (mut more, mut extension) =
                (add(&gnu.sparse, &mut map)?, tar::GnuExtSparseHeader::new());
            while more {
                *extension.as_mut_bytes() = self.block()?;
                more = add(extension.sparse(), &mut map).map(|_| extension.is_extended())?;
            }
            entry.size = gnu.real_size().map_err(|_| impossible())?;
        } else if let Some(size) =
            pax.number("GNU.sparse.realsize")?.or(pax.number("GNU.sparse.size")?)
        {
            (entry.size, map) = (
                size,
                if pax.get("GNU.sparse.major") == Some(b"1") {
                    self.leading_map()?
                } else {
                    pax.sparse_map()?
                },
            );
        } else {
            entry.size = self.left.0;
            return Ok(());
        }
        entry.rare_mut().extents = Some(pax::extents(&map, entry.size)?);
        if entry.data().end == self.left.0 { Ok(()) } else { Err(impossible()) }
    }

    /// A count and twice as many numbers, a line each, in whole blocks at the start of the contents.
    fn leading_map(&mut self) -> Result<Vec<u64>> {
        let (mut numbers, mut line, mut block) = (Vec::<u64>::new(), Vec::new(), [0; BLOCK]);
        while read_fully(self, &mut block)? == BLOCK
            && line.len() < 32
            && numbers.len() <= 2 * MAX_EXTENTS
        {
            for byte in block {
                if byte != b'\n' {
                    line.push(byte);
                    continue;
                }
                numbers.push(pax::number(&std::mem::take(&mut line))?);
                if (numbers.len() - 1) as u64 == numbers[0].saturating_mul(2) {
                    return Ok(numbers.split_off(1));
                }
            }
        }
        Err(damaged("the map of a sparse file is impossible"))
    }
}
