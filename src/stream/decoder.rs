//! The streaming decoder.

use std::io::{self, BufRead, Read};
use std::ops::{Range, RangeBounds};

use crate::config::Options;
use crate::error::{Error, Result};
use crate::format::name_foreign;
use crate::io::read_buffered;
use crate::read::{
    DecodeContext, DecodedBlock, Event, Expect, FilterScratch, OrderedDecoder, Sequential,
};
use crate::util::bounds;

/// Decompresses a sarz file from any reader, on all cores.
///
/// It yields only bytes that match their checksums, and reports the end only after the end record.
/// It reads ahead by a few members, but not where the input has just run dry at the end of one, so
/// what an [`crate::Encoder`] has flushed comes out at once.
///
/// A file with versions, or with long-range duplicates of which only a part is
/// wanted, is first copied to a temporary file.
///
/// ```
/// use std::io::Read;
///
/// let options = sarz::Options::new();
/// let packed = sarz::compress(b"one two three", &options)?;
/// let mut text = String::new();
/// sarz::Decoder::new(&packed[..], &options).read_to_string(&mut text)?;
/// assert_eq!(text, "one two three");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Decoder<R: Read> {
    decoder: OrderedDecoder<Sequential<R>>,
    piece: Option<DecodedBlock>,
    /// The current block, if it had to be restored.
    scratch: FilterScratch,
    unread: Range<usize>,
    failure: Option<Error>,
}

impl<R: Read> Decoder<R> {
    /// A decoder for all of `input`, which must not be a directory archive.
    pub fn new(input: R, options: &Options) -> Self {
        Self::expecting(input, Expect::Plain, options)
    }

    /// A decoder for `range` of the data in `input`. It passes over earlier members without decoding
    /// them, and stops reading after the range. With a source that seeks, [`crate::Reader`] is faster.
    /// The data of a directory archive is its files' contents end to end.
    ///
    /// ```
    /// let options = sarz::Options::new();
    /// let packed = sarz::compress(b"one two three", &options)?;
    /// let decoder = sarz::Decoder::with_range(&packed[..], 4..7, &options);
    /// assert_eq!(std::io::read_to_string(decoder)?, "two");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn with_range(input: R, range: impl RangeBounds<u64>, options: &Options) -> Self {
        let mut decoder = Self::expecting(input, Expect::Either, options);
        decoder.decoder.feed.wanted = bounds(range);
        decoder
    }

    /// The same for the chunk with this number, counted from zero.
    ///
    /// ```
    /// let options = sarz::Options::new().chunk_size(1000);
    /// let packed = sarz::compress(&[b'a'; 2500], &options)?;
    /// let decoder = sarz::Decoder::with_chunk(&packed[..], 2, &options);
    /// assert_eq!(std::io::read_to_string(decoder)?.len(), 500);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn with_chunk(input: R, number: u64, options: &Options) -> Self {
        let mut decoder = Self::expecting(input, Expect::Either, options);
        decoder.decoder.feed.wanted_chunk = Some(number);
        decoder
    }

    /// The input.
    pub fn get_ref(&self) -> &R {
        self.decoder.feed.records.get_ref().get_ref()
    }

    /// The input. Reading from it corrupts the stream.
    pub fn get_mut(&mut self) -> &mut R {
        self.decoder.feed.records.input().get_mut()
    }

    /// The input, which has been read further than the data yielded so far.
    pub fn into_inner(self) -> R {
        self.decoder.feed.records.into_inner().into_inner()
    }

    fn expecting(input: R, expect: Expect, options: &Options) -> Self {
        let context = DecodeContext::new(options);
        let decoder =
            OrderedDecoder::new(Sequential::new(input, expect, &context), &context, options);
        Self {
            decoder,
            piece: None,
            scratch: FilterScratch::default(),
            unread: 0..0,
            failure: None,
        }
    }

    fn advance(&mut self) -> Result<()> {
        while self.unread.is_empty() {
            self.piece = None;
            match self.decoder.next_event()? {
                Some(Event::Data(piece, wanted)) => {
                    piece.bytes(&mut self.scratch)?;
                    (self.unread, self.piece) = (piece.overlap(&wanted), Some(piece));
                }
                Some(Event::Entries(_) | Event::Passed(_)) => {}
                None => break,
            }
        }
        Ok(())
    }
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.failure.is_none() {
            self.failure = self.advance().map_err(name_foreign).err();
        }
        match (&self.failure, &self.piece) {
            (Some(error), _) => Err(error.duplicate().into()),
            (None, Some(piece)) => {
                Ok(&piece.in_place().unwrap_or(&self.scratch)[self.unread.clone()])
            }
            (None, None) => Ok(&[]),
        }
    }

    fn consume(&mut self, count: usize) {
        self.unread.start += count.min(self.unread.len());
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buf)
    }
}

opaque_debug!([R: Read] Decoder<R>);
