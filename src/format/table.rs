//! The one table of formats. Stream formats compress bytes, and archive formats hold entries.

use super::decode::MakeDecoder;
use super::{gzip, sarz};
use crate::codec::recipe::Recipe;
use crate::config::{Format, Options, Profile};
use crate::container::MAGIC;
use crate::error::{Error, ErrorKind, Result};
use crate::write::Compressor;

/// A format that compresses one stream of bytes.
pub struct StreamFormat {
    pub name: &'static str,
    /// What a message calls a file of it.
    pub noun: &'static str,
    /// How its files start.
    magic: &'static [&'static [u8]],
    /// The suffixes of its files, the usual one first, each with what takes its place in restoring.
    pub suffixes: &'static [(&'static str, &'static str)],
    /// The usual command that restores it.
    pub tool: &'static str,
    /// `None` for sarz's own, whose readers also take entries and versions, and where sarz has none.
    pub decoder: Option<MakeDecoder>,
    pub writer: Option<Writer>,
}

/// How sarz writes a stream format.
pub struct Writer {
    pub format: Format,
    pub profile: Profile,
    pub compressor: fn(Recipe, &Options) -> Box<dyn Compressor>,
    /// How the files start that sarz makes, as against those of other tools.
    pub start: &'static [u8],
}

/// A format that holds entries.
pub struct ArchiveFormat {
    pub noun: &'static str,
    /// Where a file of it has one of the `magic` strings.
    magic_at: usize,
    magic: &'static [&'static [u8]],
    pub suffix: &'static str,
    /// The command that extracts it.
    pub tool: &'static str,
}

const fn foreign(
    name: &'static str,
    noun: &'static str,
    magic: &'static [&'static [u8]],
    suffixes: &'static [(&'static str, &'static str)],
    tool: &'static str,
) -> StreamFormat {
    StreamFormat { name, noun, magic, suffixes, tool, decoder: None, writer: None }
}

pub static STREAM_FORMATS: &[StreamFormat] = &[
    StreamFormat {
        name: "sarz",
        noun: "a sarz file",
        magic: &[&MAGIC],
        suffixes: &[(".sarz", ""), (".sarz.age", "")],
        tool: "sarz -d",
        decoder: None,
        writer: Some(Writer {
            format: Format::Sarz,
            profile: sarz::levels::PROFILE,
            compressor: |recipe, options| {
                Box::new(sarz::packer::Packer::new(recipe, options, false))
            },
            start: &MAGIC,
        }),
    },
    StreamFormat {
        name: "gzip",
        noun: "a gzip file",
        magic: &[b"\x1f\x8b"],
        suffixes: &[(".gz", ""), (".bgz", ""), (".tgz", ".tar")],
        tool: "gzip -d",
        decoder: Some(gzip::decoder::decoder),
        writer: Some(Writer {
            format: Format::Gzip,
            profile: gzip::levels::PROFILE,
            compressor: gzip::encoder::compressor,
            start: gzip::encoder::HEADER.split_at(9).0,
        }),
    },
    foreign(
        "zstd",
        "a zstd file",
        &[b"\x28\xb5\x2f\xfd"],
        &[(".zst", ""), (".tzst", ".tar")],
        "zstd -d",
    ),
    foreign("xz", "an xz file", &[b"\xfd7zXZ\0"], &[(".xz", ""), (".txz", ".tar")], "xz -d"),
    foreign("bzip2", "a bzip2 file", &[b"BZh"], &[(".bz2", "")], "bzip2 -d"),
    foreign("bzip3", "a bzip3 file", &[b"BZ3v"], &[(".bz3", "")], "bzip3 -d"),
    foreign("lz4", "an lz4 file", &[b"\x04\x22\x4d\x18"], &[(".lz4", "")], "lz4 -d"),
];

#[rustfmt::skip]
pub static ARCHIVE_FORMATS: &[ArchiveFormat] = &[
    ArchiveFormat { noun: "a tar archive", magic_at: 257, magic: &[b"ustar"], suffix: ".tar", tool: "sarz -x" },
    ArchiveFormat { noun: "a zip archive", magic_at: 0, magic: &[b"PK\x03\x04", b"PK\x05\x06"], suffix: ".zip", tool: "unzip" },
    ArchiveFormat { noun: "a 7z archive", magic_at: 0, magic: &[b"7z\xbc\xaf\x27\x1c"], suffix: ".7z", tool: "7z x" },
    ArchiveFormat { noun: "a squashfs image", magic_at: 0, magic: &[b"hsqs"], suffix: ".squashfs", tool: "unsquashfs" },
];

impl StreamFormat {
    /// The format of a file that starts with `head`.
    pub fn of(head: &[u8]) -> Option<&'static Self> {
        STREAM_FORMATS.iter().find(|row| row.magic.iter().any(|magic| head.starts_with(magic)))
    }

    /// Whether sarz reads it.
    pub fn is_read(&self) -> bool {
        self.decoder.is_some() || self.writer.is_some()
    }
}

impl PartialEq for StreamFormat {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for StreamFormat {}

impl ArchiveFormat {
    /// The format of a file that starts with `head`.
    pub fn of(head: &[u8]) -> Option<&'static Self> {
        ARCHIVE_FORMATS.iter().find(|row| {
            let rest = head.get(row.magic_at..).unwrap_or_default();
            row.magic.iter().any(|magic| rest.starts_with(magic))
        })
    }
}

/// The row of a format that sarz writes, and how it does so.
pub fn written(format: Format) -> (&'static StreamFormat, &'static Writer) {
    let mut writers = STREAM_FORMATS.iter().filter_map(|row| Some((row, row.writer.as_ref()?)));
    writers.find(|(_, writer)| writer.format == format).expect("every format has a row")
}

/// The recipe for `options`, or what is wrong with them.
pub fn recipe(options: &Options) -> Result<Recipe> {
    options.recipe(&written(options.format).1.profile)
}

/// A compression as `options` say.
pub fn compressor(options: &Options) -> Result<Box<dyn Compressor>> {
    Ok((written(options.format).1.compressor)(recipe(options)?, options))
}

/// Names the format in an error about an input that is not a sarz file, if it is a known one.
pub fn name_foreign(error: Error) -> Error {
    let head = error.foreign_head();
    let (noun, tool) = match (ArchiveFormat::of(head), StreamFormat::of(head)) {
        (Some(row), _) => (row.noun, row.tool),
        (None, Some(row)) => (row.noun, row.tool),
        (None, None) => return error,
    };
    Error::new(
        ErrorKind::Foreign,
        format_args!("not a sarz file: it is {noun}, which `{tool}` opens"),
    )
}
