//! The headers of a POSIX (pax) tar stream.

use crate::archive::entry::{Entry, EntryKind};
use crate::platform::acl;
use crate::platform::dir::split;

/// Tar's unit.
pub const BLOCK: usize = 512;
/// The pax keys of the two access control lists, and the attributes that hold them.
pub const ACL_KEYS: [(&[u8], &[u8]); 2] =
    [(b"SCHILY.acl.access", acl::ACCESS), (b"SCHILY.acl.default", acl::DEFAULT)];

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

/// The blocks that go before the `stored` bytes of `entry`. If it is `sparse`, those start with a map.
pub fn blocks(entry: &Entry, link_to: Option<&[u8]>, stored: u64, sparse: bool) -> Vec<u8> {
    let mut header = Header::new();
    let target = link_to.unwrap_or(entry.target());
    let [user, group] = entry.owner().map_or([&[][..]; 2], |owner| [owner.user(), owner.group()]);
    let texts =
        [(&entry.path[..], if sparse { 0 } else { 99 }), (target, 100), (user, 31), (group, 31)];
    if texts.iter().any(|(text, room)| text.len() > *room && std::str::from_utf8(text).is_err()) {
        header.extend(b"hdrcharset", b"BINARY");
    }
    if sparse {
        header.extend(b"GNU.sparse.major", b"1");
        header.extend(b"GNU.sparse.minor", b"0");
        header.extend(b"GNU.sparse.name", &entry.path);
        header.extend(b"GNU.sparse.realsize", entry.size.to_string().as_bytes());
        let stand_in = [b"GNUSparseFile.0/", split(&entry.path).1].concat();
        header.text(0..100, "", &stand_in[..stand_in.len().min(100)]);
    } else {
        let slash = if entry.kind == EntryKind::Directory { &b"/"[..] } else { b"" };
        header.text(0..100, "path", &[&entry.path, slash].concat());
    }
    header.number(100..108, "", entry.mode.into());
    header.number(108..116, "uid", entry.owner().map_or(0, |owner| owner.uid().into()));
    header.number(116..124, "gid", entry.owner().map_or(0, |owner| owner.gid().into()));
    header.number(124..136, "size", stored);
    header.time(entry.time);
    header.text(157..257, "linkpath", target);
    header.text(265..296, "uname", user);
    header.text(297..328, "gname", group);
    let (major, minor) = entry.device().unwrap_or_default();
    header.number(329..337, "SCHILY.devmajor", major.into());
    header.number(337..345, "SCHILY.devminor", minor.into());
    for (name, value) in entry.xattrs() {
        if let Some((key, _)) = ACL_KEYS.iter().find(|(_, list)| *list == name) {
            header.extend(key, acl::to_text(value).as_bytes());
        }
        let escaped = name.iter().flat_map(|byte| match byte {
            b'%' => b"%25",
            b'=' => b"%3D",
            _ => std::slice::from_ref(byte),
        });
        header.extend(&b"SCHILY.xattr.".iter().chain(escaped).copied().collect::<Vec<_>>(), value);
    }
    let mut out = Vec::new();
    if !header.extended.is_empty() {
        let mut announcement = Header::new();
        announcement.text(0..100, "", b"PaxHeader");
        [100..108, 108..116, 116..124, 136..148]
            .into_iter()
            .for_each(|field| announcement.number(field, "", 0));
        announcement.number(124..136, "", header.extended.len() as u64);
        out = [&announcement.seal(b'x')[..], &header.extended].concat();
        out.resize(out.len().next_multiple_of(BLOCK), 0);
    }
    out.extend(header.seal(if link_to.is_some() { b'1' } else { b"052634"[entry.kind as usize] }));
    out
}

/// A ustar header, and pax records for what does not fit its fields.
struct Header {
    block: [u8; BLOCK],
    extended: Vec<u8>,
}

impl Header {
    fn new() -> Self {
        Self { block: [0; BLOCK], extended: Vec::new() }
    }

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
