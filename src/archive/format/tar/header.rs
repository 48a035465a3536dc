//! The headers that go before the contents of a member, in each form of tar.
//!
//! All forms share the fields of ustar. What does not fit a field goes into a pax record, into one
//! of GNU's long names or base-256 numbers, or, in plain ustar, nowhere.

use std::ops::Range;

use crate::archive::entry::{Entry, EntryKind};
use crate::platform::acl;
use crate::platform::dir::split;

/// Tar's unit.
pub const BLOCK: usize = 512;
/// The pax keys of the two access control lists, and the attributes that hold them.
pub const ACL_KEYS: [(&[u8], &[u8]); 2] =
    [(b"SCHILY.acl.access", acl::ACCESS), (b"SCHILY.acl.default", acl::DEFAULT)];
/// What the pax key of an attribute starts with.
pub const XATTR_KEY: &[u8] = b"SCHILY.xattr.";
/// The pax key under which GNU tar has an SELinux context.
pub const SELINUX_KEY: &[u8] = b"RHT.security.selinux";
/// The attribute that holds an SELinux context.
pub const SELINUX: &[u8] = b"security.selinux";

/// Where the fields of a header lie.
pub mod field {
    use std::ops::Range;

    pub const NAME: Range<usize> = 0..100;
    pub const MODE: Range<usize> = 100..108;
    pub const UID: Range<usize> = 108..116;
    pub const GID: Range<usize> = 116..124;
    pub const SIZE: Range<usize> = 124..136;
    pub const TIME: Range<usize> = 136..148;
    pub const CHECKSUM: Range<usize> = 148..156;
    pub const TYPE: usize = 156;
    pub const TARGET: Range<usize> = 157..257;
    pub const MAGIC: Range<usize> = 257..265;
    /// The names of the owner leave room for a NUL.
    pub const USER: Range<usize> = 265..296;
    pub const GROUP: Range<usize> = 297..328;
    pub const MAJOR: Range<usize> = 329..337;
    pub const MINOR: Range<usize> = 337..345;
    pub const PREFIX: Range<usize> = 345..500;
    /// GNU's sparse members have these two in place of the prefix.
    pub const SPARSE_MAP: Range<usize> = 386..483;
    pub const SPARSE_SIZE: Range<usize> = 483..495;
}

/// The bytes of one offset or length in GNU's sparse map.
const MAP_NUMBER: usize = 12;
/// The stretches that a GNU header lists, and that each block after it does.
const STRETCHES_IN_HEADER: usize = 4;
const STRETCHES_IN_BLOCK: usize = 21;

/// The form of a tar's headers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TarFormat {
    /// POSIX.1-2001, which holds everything.
    #[default]
    Pax,
    /// GNU tar's own, which dpkg reads. It has no attributes, and times are whole seconds.
    Gnu,
    /// POSIX.1-1988, which also limits paths, sizes and numbers.
    Ustar,
}

/// An entry as it is to be written.
pub struct Member<'a> {
    pub entry: &'a Entry,
    /// The name that it is a hard link to.
    pub link_to: Option<&'a [u8]>,
    /// If it is sparse, the stretches of it that are stored.
    pub stretches: Option<&'a [Range<u64>]>,
}

impl Member<'_> {
    /// The bytes of contents that follow the headers.
    pub fn stored(&self) -> u64 {
        match self.stretches {
            _ if self.link_to.is_some() => 0,
            Some(stretches) => stretches.iter().map(|stretch| stretch.end - stretch.start).sum(),
            None => self.entry.size,
        }
    }

    /// The blocks that go before the contents. In ustar, the member must be one that it can hold.
    pub fn headers(&self, format: TarFormat) -> Vec<u8> {
        let mut header = Header::new(format);
        let mut type_flag = b"052634"[self.entry.kind as usize];
        let mut stored = self.stored();
        let mut map = Vec::new();
        if format == TarFormat::Pax && self.has_binary_record() {
            header.record(b"hdrcharset", b"BINARY");
        }
        match self.stretches {
            Some(stretches) if format == TarFormat::Pax => {
                map = header.pax_sparse(self.entry, stretches);
                stored += map.len() as u64;
            }
            Some(stretches) => {
                header.path(self.entry);
                map = header.gnu_sparse(self.entry, stretches);
                type_flag = b'S';
            }
            None => header.path(self.entry),
        }
        if self.link_to.is_some() {
            type_flag = b'1';
        }
        self.describe(&mut header, stored);
        let mut blocks = header.finish(type_flag);
        blocks.extend(map);
        blocks
    }

    fn target(&self) -> &[u8] {
        self.link_to.unwrap_or(self.entry.target())
    }

    fn owner_names(&self) -> [&[u8]; 2] {
        self.entry.owner().map_or([&[][..]; 2], |owner| [owner.user(), owner.group()])
    }

    /// Whether a text that is not UTF-8 needs a pax record.
    fn has_binary_record(&self) -> bool {
        let is_binary = |text: &[u8], room| text.len() > room && str::from_utf8(text).is_err();
        let path_room = if self.stretches.is_some() { 0 } else { field::NAME.len() - 1 };
        is_binary(&self.entry.path, path_room)
            || is_binary(self.target(), field::TARGET.len())
            || self.owner_names().iter().any(|name| is_binary(name, field::USER.len()))
    }

    /// Fills in all but the path.
    fn describe(&self, header: &mut Header, stored: u64) {
        let entry = self.entry;
        let is_pax = header.format == TarFormat::Pax;
        let mode = if is_pax { entry.mode } else { entry.narrow_mode() };
        header.number(field::MODE, "", mode.into());
        header.number(field::UID, "uid", entry.owner().map_or(0, |owner| owner.uid().into()));
        header.number(field::GID, "gid", entry.owner().map_or(0, |owner| owner.gid().into()));
        header.number(field::SIZE, "size", stored);
        header.time(entry);
        header.name(field::TARGET, "linkpath", b'K', self.target());
        let [user, group] = self.owner_names();
        header.owner_name(field::USER, "uname", user);
        header.owner_name(field::GROUP, "gname", group);
        let (major, minor) = entry.device().unwrap_or_default();
        header.number(field::MAJOR, "SCHILY.devmajor", major.into());
        header.number(field::MINOR, "SCHILY.devminor", minor.into());
        if is_pax {
            for (name, value) in entry.xattrs() {
                header.attribute(name, value);
            }
        }
    }
}

/// The greatest number that `field` holds in octal digits.
pub fn greatest(field: Range<usize>) -> u64 {
    (1 << (3 * (field.len() - 1))) - 1
}

/// Where the part of `path` starts that goes into ustar's name, if the rest fits its prefix.
pub fn ustar_name_start(path: &[u8]) -> Option<usize> {
    if path.len() <= field::NAME.len() {
        return Some(0);
    }
    let head = &path[..(path.len() - 1).min(field::PREFIX.len() + 1)];
    let start = head.iter().rposition(|&byte| byte == b'/')? + 1;
    (path.len() - start <= field::NAME.len()).then_some(start)
}

fn put_octal(field: &mut [u8], mut number: u64) {
    let digits = field.len() - 1;
    for digit in field[..digits].iter_mut().rev() {
        *digit = b'0' + (number % 8) as u8;
        number /= 8;
    }
}

/// Writes octal digits or, where those do not suffice, two's complement with the top bit set.
fn put_gnu_number(field: &mut [u8], number: i128) {
    if (0..=greatest(0..field.len()).into()).contains(&number) {
        put_octal(field, number as u64);
    } else {
        field.copy_from_slice(&number.to_be_bytes()[size_of::<i128>() - field.len()..]);
        field[0] |= 0x80;
    }
}

/// Lists `stretches` in `room`, whose last byte tells whether more of them follow.
fn put_stretches(room: &mut [u8], stretches: &[Range<u64>], more: bool) {
    for (slot, stretch) in room.chunks_mut(2 * MAP_NUMBER).zip(stretches) {
        put_gnu_number(&mut slot[..MAP_NUMBER], stretch.start.into());
        put_gnu_number(&mut slot[MAP_NUMBER..], (stretch.end - stretch.start).into());
    }
    room[room.len() - 1] = more.into();
}

fn pad(bytes: &mut Vec<u8>) {
    bytes.resize(bytes.len().next_multiple_of(BLOCK), 0);
}

/// A member that tells more of the next one.
fn extension(format: TarFormat, type_flag: u8, name: &[u8], contents: &[u8]) -> Vec<u8> {
    let mut header = Header::new(format);
    header.text(field::NAME, name);
    for field in [field::MODE, field::UID, field::GID, field::TIME] {
        header.number(field, "", 0);
    }
    header.number(field::SIZE, "", contents.len() as u64);
    let mut blocks = header.finish(type_flag);
    blocks.extend(contents);
    pad(&mut blocks);
    blocks
}

/// A header, and what does not fit its fields.
struct Header {
    format: TarFormat,
    block: [u8; BLOCK],
    records: Vec<u8>,
    /// GNU's members for a long path and a long target.
    long_names: Vec<u8>,
}

impl Header {
    fn new(format: TarFormat) -> Self {
        Self { format, block: [0; BLOCK], records: Vec::new(), long_names: Vec::new() }
    }

    fn record(&mut self, key: &[u8], value: &[u8]) {
        // A record starts with its own length, digits included.
        let bare = key.len() + value.len() + 3;
        let digits = |number: usize| number.ilog10() as usize + 1;
        let len = bare + digits(bare + digits(bare));
        self.records.extend([len.to_string().as_bytes(), b" ", key, b"=", value, b"\n"].concat());
    }

    /// Writes as much of `text` as fits.
    fn text(&mut self, field: Range<usize>, text: &[u8]) {
        let len = text.len().min(field.len());
        self.block[field][..len].copy_from_slice(&text[..len]);
    }

    /// Writes a path. A long one goes into the record `key`, or into a member of type `gnu_type`.
    fn name(&mut self, field: Range<usize>, key: &str, gnu_type: u8, name: &[u8]) {
        if name.len() > field.len() && self.format == TarFormat::Pax {
            self.record(key.as_bytes(), name);
        } else if name.len() > field.len() {
            let ended = [name, b"\0"].concat();
            self.long_names.extend(extension(self.format, gnu_type, b"././@LongLink", &ended));
        }
        self.text(field, name);
    }

    fn path(&mut self, entry: &Entry) {
        let mut path = entry.path.clone();
        if entry.kind == EntryKind::Directory {
            path.push(b'/');
        }
        if self.format != TarFormat::Ustar {
            return self.name(field::NAME, "path", b'L', &path);
        }
        // The slash that ends a directory's name is cut off if only that does not fit.
        let start = ustar_name_start(&entry.path).unwrap_or(0);
        self.text(field::PREFIX, &path[..start.saturating_sub(1)]);
        self.text(field::NAME, &path[start..]);
    }

    /// A part of a name could be someone else's, so a long one needs a record or is left out.
    fn owner_name(&mut self, field: Range<usize>, key: &str, name: &[u8]) {
        if name.len() <= field.len() {
            self.text(field, name);
        } else if self.format == TarFormat::Pax {
            self.text(field, name);
            self.record(key.as_bytes(), name);
        }
    }

    fn number(&mut self, field: Range<usize>, key: &str, number: u64) {
        if self.format == TarFormat::Pax && number > greatest(field.clone()) {
            self.record(key.as_bytes(), number.to_string().as_bytes());
            put_octal(&mut self.block[field], 0);
        } else {
            put_gnu_number(&mut self.block[field], number.into());
        }
    }

    fn time(&mut self, entry: &Entry) {
        const SECOND: i128 = 1_000_000_000;
        let seconds = i128::from(entry.time.0);
        let nearest = seconds.clamp(0, greatest(field::TIME).into());
        let stated = match self.format {
            TarFormat::Gnu => seconds,
            TarFormat::Pax if nearest != seconds => 0,
            _ => nearest,
        };
        put_gnu_number(&mut self.block[field::TIME], stated);
        let total = seconds * SECOND + i128::from(entry.time.1);
        if self.format == TarFormat::Pax && total != stated * SECOND {
            let sign = if total < 0 { "-" } else { "" };
            let text = format!("{sign}{}.{:09}", total.abs() / SECOND, total.abs() % SECOND);
            self.record(b"mtime", text.as_bytes());
        }
    }

    /// GNU tar reads `%25` and `%3D` in a name as `%` and `=`, and bsdtar takes the name as it
    /// stands. So a name is escaped only where it must be.
    fn attribute(&mut self, name: &[u8], value: &[u8]) {
        if let Some((key, _)) = ACL_KEYS.iter().find(|(_, list)| *list == name) {
            self.record(key, acl::to_text(value).as_bytes());
        } else if name == SELINUX {
            self.record(SELINUX_KEY, value.strip_suffix(b"\0").unwrap_or(value));
        }
        let mut key = XATTR_KEY.to_vec();
        for at in 0..name.len() {
            match name[at..] {
                [b'=', ..] => key.extend(b"%3D"),
                [b'%', b'2', b'5', ..] | [b'%', b'3', b'D', ..] => key.extend(b"%25"),
                _ => key.push(name[at]),
            }
        }
        self.record(&key, value);
    }

    /// Names a sparse file in GNU's form 1.0, and returns the map that starts its contents.
    fn pax_sparse(&mut self, entry: &Entry, stretches: &[Range<u64>]) -> Vec<u8> {
        self.record(b"GNU.sparse.major", b"1");
        self.record(b"GNU.sparse.minor", b"0");
        self.record(b"GNU.sparse.name", &entry.path);
        self.record(b"GNU.sparse.realsize", entry.size.to_string().as_bytes());
        self.text(field::NAME, &[b"GNUSparseFile.0/", split(&entry.path).1].concat());
        let mut map = format!("{}\n", stretches.len()).into_bytes();
        for stretch in stretches {
            map.extend(format!("{}\n{}\n", stretch.start, stretch.end - stretch.start).bytes());
        }
        pad(&mut map);
        map
    }

    /// Starts the map of a sparse file in GNU's old form, and returns the blocks with the rest.
    fn gnu_sparse(&mut self, entry: &Entry, stretches: &[Range<u64>]) -> Vec<u8> {
        put_gnu_number(&mut self.block[field::SPARSE_SIZE], entry.size.into());
        let (first, rest) = stretches.split_at(stretches.len().min(STRETCHES_IN_HEADER));
        put_stretches(&mut self.block[field::SPARSE_MAP], first, !rest.is_empty());
        let mut blocks = Vec::new();
        let mut parts = rest.chunks(STRETCHES_IN_BLOCK);
        while let Some(part) = parts.next() {
            let mut room = [0; 2 * MAP_NUMBER * STRETCHES_IN_BLOCK + 1];
            put_stretches(&mut room, part, parts.len() > 0);
            blocks.extend(room);
            pad(&mut blocks);
        }
        blocks
    }

    /// The header with its checksum, after the members that extend it.
    fn finish(mut self, type_flag: u8) -> Vec<u8> {
        let magic = if self.format == TarFormat::Gnu { b"ustar  \0" } else { b"ustar\x0000" };
        self.block[field::MAGIC].copy_from_slice(magic);
        self.block[field::TYPE] = type_flag;
        self.block[field::CHECKSUM].fill(b' ');
        let sum: u32 = self.block.iter().map(|&byte| u32::from(byte)).sum();
        self.text(field::CHECKSUM, format!("{sum:06o}\0").as_bytes());
        let mut blocks = self.long_names;
        if !self.records.is_empty() {
            blocks.extend(extension(self.format, b'x', b"PaxHeader", &self.records));
        }
        blocks.extend(self.block);
        blocks
    }
}
