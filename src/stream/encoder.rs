//! Cuts a stream of bytes, or a file, into members.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::{Range, RangeBounds};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::config::Options;
use crate::error::{Error, Result};
use crate::format::table;
use crate::io::read_fully;
use crate::platform::buffer::Buffer;
use crate::platform::file::{self, Blocking};
use crate::platform::mapped;
use crate::platform::meta::{FileType, Meta};
use crate::util::{bounds, check_start};
use crate::write::{Analysis, Compressor, Contents, MemberInput};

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
    out: W,
    compressor: Box<dyn Compressor>,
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
        Ok(Self::around(out, table::compressor(options)?))
    }

    pub(crate) fn around(out: W, compressor: Box<dyn Compressor>) -> Self {
        Self {
            out,
            compressor,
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
        &self.out
    }

    /// The output. Writing to it corrupts the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.out
    }

    /// Gives up what is pending, and returns the output. Unlike after [`Self::finish`], that reads
    /// as cut short.
    pub fn into_inner(self) -> W {
        self.out
    }

    /// The bytes written to the encoder.
    pub(crate) fn taken(&self) -> u64 {
        self.passed + (self.filled - self.preload) as u64
    }

    pub(crate) fn conclude(mut self) -> Result<(W, Option<Analysis>)> {
        self.check()?;
        if self.filled > self.preload {
            self.compressor.start(Some(self.filled as u64))?;
            self.end_member()?;
        }
        let analysis = self.compressor.finish(&mut self.out)?;
        Ok((self.out, analysis))
    }

    /// Says how long the input will probably be, so that a short one takes little memory.
    pub(crate) fn expect_len(&mut self, len: u64) {
        self.expected = usize::try_from(len).unwrap_or(usize::MAX).saturating_add(1);
    }

    /// Says how long the input is, for a format that records that ahead of the data.
    pub(crate) fn declare_len(&mut self, len: u64) -> Result<()> {
        // procfs and sysfs state sizes that mean nothing.
        if len >= MAP_FROM { self.compressor.start(Some(len)) } else { Ok(()) }
    }

    /// The unfilled part of the member, after passing on a full one.
    fn room(&mut self) -> Result<&mut [u8]> {
        self.check()?;
        let member_size = self.compressor.recipe().member_size;
        if self.filled == self.preload + member_size {
            self.end_member()?;
        }
        if self.buffer.is_empty() {
            self.buffer = self.compressor.buffer(&mut self.out)?;
            self.buffer
                .reuse(member_size.min(std::mem::replace(&mut self.expected, usize::MAX)))?;
        } else if self.filled == self.buffer.len() {
            let small = std::mem::replace(&mut self.buffer, self.compressor.buffer(&mut self.out)?);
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
        let recipe = *self.compressor.recipe();
        if recipe.one_stream {
            let tail = &full[full.len().saturating_sub(recipe.overlap())..];
            self.buffer = self.compressor.buffer(&mut self.out)?;
            self.buffer.reuse(tail.len() + recipe.member_size)?[..tail.len()].copy_from_slice(tail);
            (self.preload, self.filled) = (tail.len(), tail.len());
        }
        let input = MemberInput { contents: Contents::Ready(full, ()), preload };
        self.compressor.submit(&mut self.out, input)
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
        self.compressor.start(Some(total))?;
        if meta.file_type == FileType::BlockDevice {
            file.seek(SeekFrom::Start(range.start))?;
            let whole = self.read_from(&mut file.take(total))? == total;
            return if whole { Ok(()) } else { Err(mapped::shrank().into()) };
        }
        let shared = Arc::new(file.try_clone()?);
        let recipe = *self.compressor.recipe();
        let overlap = recipe.overlap() as u64;
        for start in range.clone().step_by(recipe.member_size) {
            let preload = overlap.min(start - range.start);
            let len = preload + (range.end - start).min(recipe.member_size as u64);
            let (file, map) = (Arc::clone(&shared), !options.no_mmap);
            let fill =
                move |out: &mut [u8]| Ok(mapped::snapshot(&file, start - preload, out, map)?);
            let contents = Contents::Later(len as usize, Box::new(fill));
            self.compressor
                .submit(&mut self.out, MemberInput { contents, preload: preload as usize })?;
        }
        self.compressor.fetch_all(&mut self.out)?;
        file.seek(SeekFrom::Start(range.end))?;
        Ok(())
    }
}

opaque_debug!([W: Write] Encoder<W>);

// A panic in a worker becomes an error, after which every call fails.
impl<W: Write + UnwindSafe> UnwindSafe for Encoder<W> {}
impl<W: Write + RefUnwindSafe> RefUnwindSafe for Encoder<W> {}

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
        Ok(self.compressor.flush(&mut self.out)?)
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
    encoder.compressor.start(Some(data.len() as u64))?;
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

/// Compresses `input` to nowhere, and returns the account of it.
///
/// ```
/// let analysis = sarz::analyze(&[7; 1000][..], &sarz::Options::new())?;
/// assert_eq!(analysis.match_bytes(), 999);
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn analyze(mut input: impl Read, options: &Options) -> Result<Analysis> {
    let mut encoder = Encoder::new(io::sink(), options)?;
    encoder.compressor.analyze();
    encoder.read_from(&mut input)?;
    Ok(encoder.conclude()?.1.unwrap_or_default())
}
