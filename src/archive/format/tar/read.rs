//! Reads the members of a tar stream: v7, ustar, GNU and pax.
//!
//! Every size is bounded before it is believed, and no member is passed over without a word.

use std::io::{self, Read};

use super::blocks::{Ahead, Blocks, Next, Trailer, cut_short};
use super::digests::Digests;
use super::member::{Extensions, Headers, stated_size};
use super::pax::{Pax, damaged};
use super::{attributes, sparse};
use crate::archive::catalog::encoding;
use crate::archive::entry::{Entry, EntryKind, Relation, normalized};
use crate::archive::settings::Outcome;
use crate::error::{Error, ErrorKind, Result};
use crate::io::{At, Spool};
use crate::platform::meta::path_of;

pub use super::blocks::is_tar;

/// The most bytes in the long names and extended headers of one member, and in all global ones.
const MAX_EXTENDED: u64 = 4 << 20;
const MAX_GLOBAL: u64 = 64 << 10;
/// A message shows no more of a path.
const MAX_SHOWN: usize = 4096;

/// A member that is fit to be extracted.
pub struct Member {
    /// A hard link names its first name. The directory `.` has an empty path.
    pub entry: Entry,
    /// If it is a hard link that repeats the data of its file, the size of that.
    pub link_data: Option<u64>,
    /// What was read otherwise than it is stored, which matters only if the member is wanted.
    pub warnings: Vec<Error>,
}

/// What a step through the stream has met.
pub enum Step {
    Member(Member),
    /// A label, or what is noted in the reader's outcome.
    Passed,
    End,
}

/// A tar stream. Reading from it gives the stored contents of the latest member.
pub struct TarReader<R> {
    blocks: Blocks<R>,
    global: Pax,
    global_len: u64,
    /// Whether the next member is the rest of a file from an earlier volume.
    continues_file: bool,
    digests: Digests,
    /// The contents of the latest member, if they had to be read ahead.
    kept: Option<At<Spool>>,
    /// The members that were refused, and what is wrong with the stream itself.
    pub outcome: Outcome,
}

impl<R: Read> Read for TarReader<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.kept {
            Some(kept) => kept.read(buf)?,
            None => self.blocks.read(buf)?,
        };
        self.digests.update(&buf[..count]);
        Ok(count)
    }
}

fn remark(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Io, message)
}

impl<R: Read> TarReader<R> {
    pub fn new(input: R) -> Self {
        Self {
            blocks: Blocks::new(input),
            global: Pax::default(),
            global_len: 0,
            continues_file: false,
            digests: Digests::default(),
            kept: None,
            outcome: Outcome::default(),
        }
    }

    /// Reads up to the contents of the next member.
    pub fn step(&mut self) -> Result<Step> {
        io::copy(self, &mut io::sink())?;
        self.digests.finish();
        self.kept = None;
        let mut extensions = Extensions { pax: self.global.clone(), ..Extensions::default() };
        let mut extended = self.global_len;
        loop {
            let header = match self.blocks.advance()? {
                Next::Header(header) => header,
                Next::Nothing if extensions.await_member() => return Err(cut_short()),
                other => return Ok(self.no_header(other, &extensions)),
            };
            let headers = Headers { header: &header, extensions: &extensions };
            if !b"xXgLK".contains(&headers.type_flag()) {
                return self.member(&headers);
            }
            extended = extended.saturating_add(stated_size(&header)?);
            self.extend(&header, extended, &mut extensions)?;
        }
    }

    /// Notes what has come in place of a header.
    fn no_header(&mut self, next: Next, extensions: &Extensions) -> Step {
        let Outcome { failures, warnings, .. } = &mut self.outcome;
        if extensions.await_member() {
            warnings.push(remark("a long name or an extended header has no member after it"));
        }
        match next {
            Next::Header(_) | Next::LoneZeros => {
                warnings.push(remark("a lone block of zeros stands between two members"));
                return Step::Passed;
            }
            Next::Nothing => {
                failures.push(damaged("it has no end marker, so it may be cut short"));
            }
            Next::End(Trailer { has_data: false, .. }) => {}
            Next::End(Trailer { headers: 0, .. }) => warnings.push(remark(
                "trailing bytes follow the end of the tar archive, and are passed over",
            )),
            Next::End(Trailer { follows_lone_zeros: true, .. }) => failures.push(damaged(
                "zeros stand in place of a header, and the members after them are not read",
            )),
            Next::End(_) => warnings.push(remark(
                "trailing members follow the end of the tar archive, as in joined tars, and are \
                 passed over; tar --ignore-zeros reads them",
            )),
        }
        Step::End
    }

    /// Reads a long name or pax records, with which the member's extensions come to `total` bytes.
    fn extend(&mut self, header: &tar::Header, total: u64, all: &mut Extensions) -> Result<()> {
        let size = stated_size(header)?;
        let type_flag = header.entry_type().as_byte();
        if total > MAX_EXTENDED || type_flag == b'g' && self.global_len + size > MAX_GLOBAL {
            return Err(Error::new(
                ErrorKind::Limit,
                "a tar entry has headers over the limit of 4 MiB, or 64 KiB of global ones",
            ));
        }
        let mut bytes = Vec::new();
        self.blocks.announce(size);
        self.blocks.read_to_end(&mut bytes)?;
        let name = || bytes.split(|&byte| byte == 0).next().map(<[u8]>::to_vec);
        match type_flag {
            b'L' => all.long_path = name(),
            b'K' => all.long_target = name(),
            b'g' => {
                let mut global = Pax::default();
                global.parse(&bytes)?;
                self.continues_file |= global.get("GNU.volume.filename").is_some();
                // A member's own records win, wherever they stand.
                let own_start = self.global.records.len();
                all.pax.records.splice(own_start..own_start, global.records.iter().cloned());
                self.global.records.extend(global.records);
                self.global_len += size;
            }
            _ => {
                all.pax.parse(&bytes)?;
                all.has_own_records = true;
                // libarchive puts this directory before the member's last name.
                let path = header.path_bytes();
                all.pax.by_libarchive =
                    path.rsplit(|&byte| byte == b'/').nth(1) == Some(b"PaxHeader");
            }
        }
        Ok(())
    }

    /// The bytes of data that follow the header.
    ///
    /// Links and old directories may state a size and have no data, or have data after all. Only
    /// a hard link's `size` record leaves no doubt; otherwise the next block tells.
    fn data_size(&mut self, headers: &Headers, is_old_directory: bool) -> Result<u64> {
        let Extensions { pax, has_own_records, .. } = headers.extensions;
        let type_flag = headers.type_flag();
        if b"3456".contains(&type_flag) {
            return Ok(0);
        }
        let recorded = pax.number("size")?;
        let size = match recorded {
            Some(size) => size,
            None => stated_size(headers.header)?,
        };
        let is_link = b"12".contains(&type_flag);
        if size == 0 || !is_link && !is_old_directory || type_flag == b'1' && recorded.is_some() {
            return Ok(size);
        }
        let has_data = match self.blocks.look_ahead()? {
            Ahead::Header => false,
            Ahead::Zeros => type_flag == b'1' && *has_own_records,
            Ahead::Data => true,
        };
        Ok(if has_data { size } else { 0 })
    }

    fn member(&mut self, headers: &Headers) -> Result<Step> {
        let path = headers.path();
        let type_flag = headers.type_flag();
        let is_old_directory =
            b"\x0007".contains(&type_flag) && (path.ends_with(b"/") || path == b".");
        let size = self.data_size(headers, is_old_directory)?;
        self.blocks.announce(size);
        if type_flag == b'V' {
            return Ok(Step::Passed);
        }
        let mut member = Member { entry: Entry::default(), link_data: None, warnings: Vec::new() };
        let mut outcome = Outcome::default();
        if !headers.give_status(&mut member.entry)? {
            outcome.warnings.push(remark("its mode, owner or time is malformed, and is not kept"));
        }
        let mut problem = self.give_kind(&mut member, headers, is_old_directory)?;
        attributes::give(&mut member.entry, &headers.extensions.pax, &mut outcome);
        let entry = &mut member.entry;
        match normalized(&path) {
            Some(path) => entry.path = path,
            None => problem = Some("its path has '..' or a NUL in it".into()),
        }
        let is_top = entry.path.is_empty() && entry.kind == EntryKind::Directory;
        if problem.is_none() && !is_top && !encoding::fits(entry) {
            problem = Some(encoding::misfit().to_string());
        }
        let about = |error: Error| error.about(path_of(&path[..path.len().min(MAX_SHOWN)]));
        if let Some(problem) = problem {
            self.outcome.failures.push(about(remark(format_args!("refused: {problem}"))));
            return Ok(Step::Passed);
        }
        self.outcome.failures.extend(outcome.failures.into_iter().map(about));
        member.warnings = member.warnings.into_iter().chain(outcome.warnings).map(about).collect();
        // Only in pax may a link have data, and its other members look like ustar.
        if headers.header.as_ustar().is_some() {
            self.digests.start(&member.entry);
        }
        Ok(Step::Member(member))
    }

    /// Sets what the member is, and its size or target. Returns why it is refused, if it is.
    fn give_kind(
        &mut self,
        member: &mut Member,
        headers: &Headers,
        is_old_directory: bool,
    ) -> Result<Option<String>> {
        let type_flag = headers.type_flag();
        let entry = &mut member.entry;
        let continues_file = std::mem::take(&mut self.continues_file);
        let refuse = |why: &str| Ok(Some(why.to_owned()));
        match type_flag {
            _ if continues_file || type_flag == b'M' => {
                return refuse("it is the rest of a file that starts in an earlier volume");
            }
            b'N' => return refuse("it is an old GNU script of renames, which is never run"),
            b'S' if headers.header.as_gnu().is_none() => {
                return refuse("it is a sparse file in a form other than GNU's");
            }
            // The data of GNU's dumpdir lists the names that the directory had, and any renames.
            b'D' => {
                let mut list = Vec::new();
                self.blocks.by_ref().take(MAX_EXTENDED).read_to_end(&mut list)?;
                if list.split(|&byte| byte == 0).any(|item| item.starts_with(b"R")) {
                    member.warnings.push(remark(
                        "it is part of an incremental dump, whose renames are not carried out; \
                         tar -G does that",
                    ));
                }
                entry.kind = EntryKind::Directory;
                return Ok(None);
            }
            b'1' => return self.give_link(member, headers),
            b'2' => {
                entry.kind = EntryKind::Symlink;
                entry.rare_mut().target = headers.target();
            }
            b'3' | b'4' => {
                let Some(device) = headers.device()? else {
                    return refuse("its device number is malformed");
                };
                entry.kind =
                    if type_flag == b'3' { EntryKind::CharDevice } else { EntryKind::BlockDevice };
                entry.rare_mut().device = device;
            }
            b'5' => entry.kind = EntryKind::Directory,
            b'6' => entry.kind = EntryKind::Fifo,
            _ if is_old_directory => entry.kind = EntryKind::Directory,
            _ => {
                if !b"\x0007S".contains(&type_flag) {
                    let flag = type_flag.escape_ascii();
                    let message = format!("its type '{flag}' is unknown, so it is a regular file");
                    member.warnings.push(remark(message));
                }
                sparse::measure(entry, headers.header, &headers.extensions.pax, &mut self.blocks)?;
                return Ok(None);
            }
        }
        if self.blocks.left() > 0 {
            member.warnings.push(remark("it is no regular file, so its data is passed over"));
        }
        Ok(None)
    }

    /// The same for a hard link. One whose data is not that of its first name becomes a file of
    /// its own, so that neither is lost.
    fn give_link(&mut self, member: &mut Member, headers: &Headers) -> Result<Option<String>> {
        let Some(first) = normalized(&headers.target()) else {
            return Ok(Some("it is a hard link to a path with '..' in it".into()));
        };
        let size = self.blocks.left();
        if size > 0 {
            if !self.repeats(&first)? {
                member.entry.size = size;
                member.warnings.push(remark(
                    "it is a hard link with data of its own, so it is a separate file",
                ));
                return Ok(None);
            }
            member.link_data = Some(size);
        }
        member.entry.relation = Relation::Link;
        member.entry.rare_mut().first_name = Some(first.into());
        Ok(None)
    }

    /// Whether the contents that come next are those of the file at `path`. They can still be read.
    fn repeats(&mut self, path: &[u8]) -> Result<bool> {
        let Some(crc) = self.digests.crc_of(path, self.blocks.left()) else { return Ok(false) };
        let mut spool = Spool::default();
        let mut summed = flate2::CrcReader::new(&mut self.blocks);
        io::copy(&mut summed, &mut spool)?;
        self.kept = Some(At(spool, 0));
        Ok(summed.crc().sum() == crc)
    }
}
