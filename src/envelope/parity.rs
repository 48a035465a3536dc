//! Repair data for the bytes before it: a stream of skippable records, which any release passes over.
//!
//! The bytes are cut into at most 8,192 *shards* that form one Reed-Solomon code, so any shards may be
//! lost, near or far, up to the number of spare ones. The code treats each column of the shards by
//! itself, so they are worked on in narrow stripes, and memory does not grow with their size.

use std::io::{self, Write};
use std::ops::Range;

use rayon::prelude::*;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{DefaultRateEncoder, RateEncoder};
use twox_hash::XxHash3_64;

use crate::bytes::load64;
use crate::container::record::{HEADER_LEN, Header, Kind, PARITY_ID};
use crate::container::source::{At, ReadAt, read_fully};
use crate::container::writer::StreamWriter;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::buffer::Buffer;
use crate::pool::Shelf;
use crate::spool::Spool;

/// The types of the records with a part of a spare shard, and with the checks of all shards.
pub const SPARE: Kind = Kind::Skippable(0x80);
pub const CHECKS: Kind = Kind::Skippable(0x81);
/// The bytes of a [`Shape`], and of that with the two numbers that follow it in each record.
const SHAPE_LEN: usize = 32;
pub const PREFIX_LEN: usize = SHAPE_LEN + 8;
/// The most bytes of a spare shard in one record.
pub const PART: u64 = 8 << 20;
/// The most shards, the copies of their checks, and the width of a stripe.
const SHARDS: u64 = 8192;
const COPIES: u64 = 4;
const STRIPE: usize = 512;
/// The columns that are read in one pass over the bytes.
const BAND: u64 = 8192;
/// So many stripes are worked on at once.
pub const AT_ONCE: usize = 8;

/// How some bytes are protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// Their number.
    pub len: u64,
    /// The bytes of a shard.
    pub shard: u64,
    pub spares: u64,
    /// The hash of the checks of the shards, which tells this parity from any other.
    pub id: u64,
}

impl Shape {
    /// The shape whose records take a `share` of `len` bytes and under a hundredth more, if they are
    /// not too few for that.
    fn of(len: u64, share: f64) -> Self {
        let least = (3000.0 + 12_000.0 * share) as u64;
        // The code works on the next power of two above the shards and the spare ones, rounded up.
        let most =
            SHARDS - ((share * SHARDS as f64) as u64 + 3).next_power_of_two().min(SHARDS / 2);
        let shard = len.div_ceil(most).max(least.min(len / 128)).max(1).next_multiple_of(64);
        let (count, framing) = (len.div_ceil(shard), (HEADER_LEN + PREFIX_LEN) as u64);
        let room = ((share + 0.0095) * len as f64) as u64;
        let fitting = room.saturating_sub(COPIES * (4 * count + framing) + HEADER_LEN as u64)
            / (shard + framing * shard.div_ceil(PART));
        Self {
            len,
            shard,
            spares: fitting.min((share * count as f64).ceil() as u64 + 2).max(1),
            id: 0,
        }
    }

    /// The shape at the start of a payload, if it is a possible one, and the numbers after it.
    pub fn parse(payload: &[u8]) -> Option<(Self, u64, u64)> {
        let [len, shard, spares, id, place] = payload
            .get(..PREFIX_LEN)
            .map(|prefix| std::array::from_fn(|index| load64(prefix, 8 * index)))?;
        let sound = (1..1 << 56).contains(&len)
            && shard > 0
            && shard % 64 == 0
            && shard <= len + 64
            && len.div_ceil(shard) <= SHARDS
            && (1..=len.div_ceil(shard) + 2).contains(&spares);
        sound.then_some((Self { len, shard, spares, id }, place & 0xffff_ffff, place >> 32))
    }

    /// The number of shards of the bytes.
    pub fn count(&self) -> u64 {
        self.len.div_ceil(self.shard)
    }

    /// The bytes of its stream.
    pub fn stream_len(&self) -> u64 {
        let framing = (HEADER_LEN + PREFIX_LEN) as u64;
        self.spares * (self.shard + framing * self.shard.div_ceil(PART))
            + COPIES * (framing + 4 * self.count())
            + HEADER_LEN as u64
    }

    /// Fills `out` from `column` of the shard with this `number`, with zeros past the end of the bytes,
    /// which start at `start`.
    pub fn read(
        &self,
        source: &impl ReadAt,
        start: u64,
        number: u64,
        column: u64,
        out: &mut [u8],
    ) -> Result<()> {
        let at = number * self.shard + column;
        let wanted = self.len.saturating_sub(at).min(out.len() as u64) as usize;
        let count = read_fully(&mut At(source, start.wrapping_add(at)), &mut out[..wanted])?;
        out[count..].fill(0);
        Ok(())
    }

    /// The check of a shard.
    pub fn check(&self, source: &impl ReadAt, start: u64, number: u64) -> Result<[u8; 4]> {
        let (mut hasher, mut bytes) =
            (crc32fast::Hasher::new(), vec![0; self.shard.min(256 << 10) as usize]);
        for column in (0..self.shard).step_by(bytes.len()) {
            bytes.truncate((self.shard - column).min(bytes.len() as u64) as usize);
            self.read(source, start, number, column, &mut bytes)?;
            hasher.update(&bytes);
        }
        Ok(hasher.finalize().to_le_bytes())
    }

    /// Makes `made` new shards from one for each of the `inputs`. `read` fills a part of a shard from a
    /// column on. `code` gets a stripe of each, and returns those of the new ones end to end; it may keep
    /// scratch space for its next call.
    pub fn sweep<I: Send, S: Send>(
        &self,
        (inputs, made): (&mut [I], u64),
        read: impl Fn(&mut I, u64, &mut [u8]) -> Result<()> + Sync,
        code: impl Fn(&mut Option<S>, usize, &mut dyn Iterator<Item = &[u8]>) -> Coded + Sync,
    ) -> Result<Shards> {
        let (mut band, mut spool, scratch) =
            (Buffer::default(), Spool::default(), Shelf::default());
        for column in (0..self.shard).step_by(BAND as usize).filter(|_| made > 0) {
            let width = BAND.min(self.shard - column) as usize;
            let rows = band.reuse(width * inputs.len())?;
            rows.par_chunks_mut(width)
                .zip(&mut *inputs)
                .try_for_each(|(row, input)| read(input, column, row))?;
            let stripe = |start: usize| {
                let (mut own, len) = (scratch.take(), STRIPE.min(width - start));
                let coded =
                    code(&mut own, len, &mut rows.chunks(width).map(|row| &row[start..][..len]));
                own.into_iter().for_each(|own| scratch.put(own));
                coded.map_err(|error| {
                    Error::new(ErrorKind::Internal, format_args!("internal error: {error}"))
                })
            };
            let stripes = (0..width)
                .into_par_iter()
                .step_by(STRIPE)
                .map(stripe)
                .collect::<Result<Vec<_>>>()?;
            for (number, stripe) in (0..made as usize)
                .flat_map(|number| stripes.iter().map(move |stripe| (number, stripe)))
            {
                let len = stripe.len() / made as usize;
                spool.write_all(&stripe[number * len..][..len])?;
            }
        }
        Ok(Shards { spool, shard: self.shard, count: made })
    }
}

type Coded = std::result::Result<Vec<u8>, reed_solomon_simd::Error>;

/// New shards, end to end. They are kept as they were made, band by band.
pub struct Shards {
    spool: Spool,
    shard: u64,
    count: u64,
}

impl ReadAt for Shards {
    fn size(&self) -> io::Result<u64> {
        Ok(self.spool.len())
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        let (number, column) = (offset / self.shard, offset % self.shard);
        let (band, within) = (column / BAND * BAND, column % BAND);
        let width = BAND.min(self.shard - band);
        let len = if number < self.count { buf.len().min((width - within) as usize) } else { 0 };
        self.spool.read_at(&mut buf[..len], band * self.count + number * width + within)
    }
}

/// Writes the parity of `range` of `source`, which takes about this `share` of it. The stream is
/// marked as a directory `archive` if those before it are. Runs on the current pool.
pub fn write(
    source: &(impl ReadAt + Sync),
    range: Range<u64>,
    share: f64,
    archive: bool,
    out: &mut dyn Write,
) -> Result<()> {
    write_as(source, range.start, Shape::of(range.end - range.start, share), archive, out)
}

/// The same in a given shape, for bytes from `start` on.
pub fn write_as(
    source: &(impl ReadAt + Sync),
    start: u64,
    mut shape: Shape,
    archive: bool,
    out: &mut dyn Write,
) -> Result<()> {
    let mut inputs: Vec<_> =
        (0..shape.count()).map(|number| (number, crc32fast::Hasher::new())).collect();
    let (count, wanted) = (shape.count() as usize, shape.spares as usize);
    let spares = shape.sweep(
        (&mut inputs, shape.spares),
        |(number, hasher), column, row| {
            shape.read(source, start, *number, column, row).map(|()| hasher.update(row))
        },
        |scratch, width, stripes| {
            let work = scratch.take();
            let mut encoder =
                DefaultRateEncoder::new(count, wanted, width, DefaultEngine::new(), work)?;
            for stripe in stripes {
                encoder.add_original_shard(stripe)?;
            }
            let coded = encoder.encode()?.recovery_iter().collect::<Vec<_>>().concat();
            *scratch = Some(encoder.into_parts().1);
            Ok(coded)
        },
    )?;
    let checks: Vec<_> =
        inputs.into_iter().flat_map(|(_, hasher)| hasher.finalize().to_le_bytes()).collect();
    shape.id = XxHash3_64::oneshot(&checks);
    let (mut writer, out) =
        (StreamWriter::new(archive), &mut std::io::BufWriter::with_capacity(256 << 10, out));
    writer.id = Some(PARITY_ID);
    let prefix = |number: u64, part: u64| {
        [shape.len, shape.shard, shape.spares, shape.id, part << 32 | number]
            .map(u64::to_le_bytes)
            .concat()
    };
    let mut put =
        |kind: Kind, payload: Vec<u8>| writer.write(out, Header::new(kind, &payload), &payload);
    for number in 0..=shape.spares {
        // One copy of the checks comes first, one last, and the others evenly between.
        for _ in (0..COPIES).filter(|copy| copy * shape.spares / (COPIES - 1) == number) {
            put(CHECKS, [prefix(0, 0), checks.clone()].concat())?;
        }
        for part in (0..shape.shard.div_ceil(PART)).filter(|_| number < shape.spares) {
            let mut payload = prefix(number, part);
            payload.resize(PREFIX_LEN + PART.min(shape.shard - part * PART) as usize, 0);
            read_fully(
                &mut At(&spares, number * shape.shard + part * PART),
                &mut payload[PREFIX_LEN..],
            )?;
            put(SPARE, payload)?;
        }
    }
    Ok(writer.finish(out)?)
}
