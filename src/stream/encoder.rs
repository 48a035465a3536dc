//! Cuts a stream of bytes, or a file, into members.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::{Range, RangeBounds};
use std::sync::Arc;

use crate::codec::recipe::Coding;
use crate::config::options::Options;
use crate::error::{Error, Result};
use crate::io::source::read_fully;
use crate::platform::buffer::Buffer;
use crate::platform::file::{self, Blocking};
use crate::platform::mapped;
use crate::platform::meta::{FileType, Meta};
use crate::util::range::{bounds, check_start};
use crate::write::analyze::Analysis;
use crate::write::pipeline::Packer;
use crate::write::task::MemberInput;

/// Smaller files are read to their end: procfs and sysfs state sizes that mean nothing.
const MAP_FROM: u64 = 1 << 20;

/// Compresses what is written to it, on all cores.
///
/// Call [`Encoder::finish`]: an encoder that is merely dropped leaves output that reads as cut
/// short. `flush` ends the current member and writes all that is pending, which costs some size.
///
/// ```
/// use std::io::Write;
///
/// let mut encoder = sarz::Encoder::new(Vec::new(), &sarz::Options::new())?;
/// encoder.write_all(b"any amount of data")?;
/// let packed = encoder.finish()?;
/// assert_eq!(sarz::decompress(&packed, &sarz::Options::new())?, b"any amount of data");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Encoder<W: Write> {
    packer: Packer<W>,
    /// The member being filled, after any preload.
    buffer: Buffer<u8>,
    preload: usize,
    filled: usize,
    /// The bytes of the members passed on.
    passed: u64,
    /// The room that the first member starts with.
    expected: usize,
    /// Why a member was lost. No stream may be completed without it.
    failure: Option<Error>,
}

impl<W: Write> Encoder<W> {
    /// An encoder that writes to `out`. Fails if the options are invalid.
    pub fn new(out: W, options: &Options) -> Result<Self> {
        Ok(Self::around(Packer::new(out, options.recipe()?, options, false)))
    }

    pub(crate) fn around(packer: Packer<W>) -> Self {
        Self {
            packer,
            buffer: Buffer::default(),
            preload: 0,
            filled: 0,
            passed: 0,
            expected: usize::MAX,
            failure: None,
        }
    }

    /// Writes all that is pending and the end of the stream, and returns the output.
    pub fn finish(self) -> Result<W> {
        Ok(self.conclude()?.0)
    }

    /// The output.
    pub fn get_ref(&self) -> &W {
        &self.packer.out
    }

    /// The output. Writing to it corrupts the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.packer.out
    }

    /// Gives up what is pending, and returns the output. Unlike after [`Self::finish`], that reads
    /// as cut short.
    pub fn into_inner(self) -> W {
        self.packer.out
    }

    /// The bytes written to the encoder.
    pub(crate) fn taken(&self) -> u64 {
        self.passed + (self.filled - self.preload) as u64
    }

    pub(crate) fn conclude(mut self) -> Result<(W, Option<Analysis>)> {
        self.check()?;
        if self.filled > self.preload {
            self.packer.start(Some(self.filled as u64))?;
            self.end_member()?;
        }
        self.packer.finish()
    }

    /// Says how long the input will probably be, so that a short one takes little memory.
    pub(crate) fn expect_len(&mut self, len: u64) {
        self.expected = usize::try_from(len).unwrap_or(usize::MAX).saturating_add(1);
    }

    /// The unfilled part of the member, after passing on a full one.
    fn room(&mut self) -> Result<&mut [u8]> {
        self.check()?;
        let member_size = self.packer.recipe().member_size;
        if self.filled == self.preload + member_size {
            self.end_member()?;
        }
        if self.buffer.is_empty() {
            // Waiting first frees a buffer, where filling first would take one more.
            self.packer.make_room()?;
            self.buffer = self.packer.buffer();
            self.buffer
                .reuse(member_size.min(std::mem::replace(&mut self.expected, usize::MAX)))?;
        } else if self.filled == self.buffer.len() {
            let small = std::mem::replace(&mut self.buffer, self.packer.buffer());
            self.buffer.reuse(member_size)?[..small.len()].copy_from_slice(&small);
        }
        Ok(&mut self.buffer[self.filled..])
    }

    fn check(&self) -> Result<()> {
        self.failure.as_ref().map_or(Ok(()), |error| Err(error.duplicate()))
    }

    fn end_member(&mut self) -> Result<()> {
        self.failure = self.pass_on().err();
        self.check()
    }

    fn pass_on(&mut self) -> Result<()> {
        let (mut full, preload) =
            (std::mem::take(&mut self.buffer), std::mem::take(&mut self.preload));
        full.truncate(std::mem::take(&mut self.filled));
        self.passed += (full.len() - preload) as u64;
        let recipe = self.packer.recipe();
        // A gzip stream has no members, so its preload runs on across them.
        if recipe.coding == Coding::Deflate {
            let tail = &full[full.len().saturating_sub(recipe.preload)..];
            self.buffer = self.packer.buffer();
            self.buffer.reuse(tail.len() + recipe.member_size)?[..tail.len()].copy_from_slice(tail);
            (self.preload, self.filled) = (tail.len(), tail.len());
        }
        self.packer.submit(MemberInput::Ready(full, preload))
    }

    /// Compresses all of `input`, read straight into the members, and returns its length.
    pub(crate) fn read_from(&mut self, input: &mut impl Read) -> Result<u64> {
        let mut total = 0;
        loop {
            let room = self.room()?;
            let (wanted, count) = (room.len(), read_fully(input, room)?);
            (self.filled, total) = (self.filled + count, total + count as u64);
            if count < wanted {
                return Ok(total);
            }
        }
    }

    /// Compresses `range` of what is left of `file`. The encoder must be fresh.
    pub(crate) fn take_file(
        &mut self,
        mut file: &File,
        range: Range<u64>,
        options: &Options,
    ) -> Result<()> {
        let meta = Meta::of(file)?;
        let sized = meta.file_type == FileType::BlockDevice
            || meta.file_type == FileType::RegularFile && meta.size >= MAP_FROM;
        if !sized {
            if meta.file_type == FileType::RegularFile {
                let left = meta.size.saturating_sub(file.stream_position()?);
                options.progress.0.total.add(range.end.min(left).saturating_sub(range.start));
                self.expect_len(left);
            }
            let skipped = io::copy(&mut Blocking(file).take(range.start), &mut io::sink())?;
            let taken = self.read_from(&mut Blocking(file).take(range.end - range.start))?;
            return if taken == 0 && !range.is_empty() {
                check_start(range.start, skipped)
            } else {
                Ok(())
            };
        }
        let base = file.stream_position()?;
        let len = file::size(file)?.saturating_sub(base);
        check_start(range.start, len)?;
        let range = base + range.start..base + range.end.min(len);
        let total = range.end - range.start;
        options.progress.0.total.add(total);
        self.packer.start(Some(total))?;
        if meta.file_type == FileType::BlockDevice || self.packer.recipe().coding == Coding::Deflate
        {
            file.seek(SeekFrom::Start(range.start))?;
            let whole = self.read_from(&mut file.take(total))? == total;
            return if whole { Ok(()) } else { Err(mapped::shrank().into()) };
        }
        let (shared, size, map) =
            (Arc::new(file.try_clone()?), self.packer.recipe().member_size, !options.no_mmap);
        for start in range.clone().step_by(size) {
            let (file, len) = (Arc::clone(&shared), (range.end - start).min(size as u64) as usize);
            let fill = move |out: &mut [u8]| {
                mapped::snapshot(&file, start, out, map).map(|()| vec![]).map_err(Error::from)
            };
            self.packer.submit(MemberInput::Later(len, Box::new(fill)))?;
        }
        self.packer.fetch_all()?;
        file.seek(SeekFrom::Start(range.end))?;
        Ok(())
    }
}

opaque_debug!([W: Write] Encoder<W>);

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<usize> {
        let count = bytes.read(self.room()?)?;
        self.filled += count;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.check()?;
        if self.filled > self.preload {
            self.end_member()?;
        }
        Ok(self.packer.flush()?)
    }
}

/// Compresses `data`, on all cores.
///
/// ```
/// let packed = sarz::compress(&[0; 100_000], &sarz::Options::new())?;
/// assert!(packed.len() < 200);
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn compress(data: &[u8], options: &Options) -> Result<Vec<u8>> {
    let mut encoder = Encoder::new(Vec::new(), options)?;
    options.progress.0.total.add(data.len() as u64);
    encoder.expect_len(data.len() as u64);
    encoder.write_all(data)?;
    encoder.finish()
}

/// Compresses `range` of a file to `out`, and returns `out`. Offsets count from the file's position.
///
/// A large regular file is memory-mapped and taken at its size when the call began; if it shrinks,
/// the call fails. Anything else, such as a pipe, is read to its end. The output is the same as an
/// [`Encoder`]'s.
///
/// ```
/// let file = std::fs::File::open("Cargo.toml")?;
/// let packed = sarz::compress_file(&file, .., Vec::new(), &sarz::Options::new())?;
/// assert!(sarz::decompress(&packed, &sarz::Options::new())?.ends_with(b"\n"));
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn compress_file<W: Write>(
    file: &File,
    range: impl RangeBounds<u64>,
    out: W,
    options: &Options,
) -> Result<W> {
    let mut encoder = Encoder::new(out, options)?;
    encoder.take_file(file, bounds(range), options)?;
    encoder.finish()
}

/// Compresses `input` to nowhere, and returns the account of it. Also returns the size with `other`
/// options, from the same pass.
#[cfg(feature = "cli")]
pub fn analyze(
    mut input: impl Read,
    options: &Options,
    other: Option<&Options>,
) -> Result<Analysis> {
    let mut encoder =
        Encoder::around(Packer::new(io::sink(), options.recipe()?, options, false).analyzing());
    let (mut second, mut buffer) =
        (other.map(|other| Encoder::new(io::sink(), other)).transpose()?, vec![0; 1 << 20]);
    while let count @ 1.. = read_fully(&mut input, &mut buffer)? {
        encoder.write_all(&buffer[..count])?;
        // What stops only the comparison, such as a limit, leaves the account itself of use.
        second =
            second.and_then(|mut second| second.write_all(&buffer[..count]).ok().map(|()| second));
    }
    let other_size = second
        .and_then(|second| second.finish().ok())
        .and(other)
        .map(|other| other.progress.stored());
    Ok(Analysis { other_size, ..encoder.conclude()?.1.unwrap_or_default() })
}
