//! Repair data for the bytes before it: a stream of skippable records, which any release passes over.
//!
//! The bytes are cut into at most 8,192 *shards* that form one Reed-Solomon code, so any shards may be
//! lost, near or far, up to the number of recovery shards. The code treats each column of the shards
//! by itself, so they are worked on in narrow stripes, and memory does not grow with their size.

use std::io::{self, Write};
use std::ops::Range;

use rayon::prelude::*;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{DefaultRateEncoder, RateEncoder};
use twox_hash::XxHash3_64;

use crate::container::{HEADER_LEN, Header, Kind, PARITY_ID, SECTOR, StreamWriter, read_exact};
use crate::error::{Error, ErrorKind, Result};
use crate::io::{At, ReadAt, Spool, read_fully};
use crate::platform::buffer::Buffer;
use crate::runtime::ObjectPool;
use crate::util::load64;

/// The type of a record with a part of a recovery shard.
pub const RECOVERY: Kind = Kind::Skippable(0x80);
/// The type of a record with the checks of all data shards.
pub const CHECKS: Kind = Kind::Skippable(0x81);
/// The type of a record that only takes up room.
const FILLER: Kind = Kind::Skippable(0x82);
/// The bytes of a [`Prefix`].
pub const PREFIX_LEN: usize = 40;
/// The bytes of a record besides its checks, or its part of a shard.
const FRAMING: u64 = (HEADER_LEN + PREFIX_LEN) as u64;
/// The most bytes of a recovery shard in one record.
pub const PART: u64 = 8 << 20;
/// The most data shards.
const SHARDS: u64 = 8192;
/// The size of shard with which it costs least to survive a lost sector, given the framing.
const SMALL_SHARD: u64 = 512;
/// The copies of the checks.
const COPIES: u64 = 4;
/// The columns that are coded in one go.
const STRIPE: usize = 512;
/// The columns that are read in one pass over the bytes.
const BAND: u64 = 8192;
/// This many stripes are worked on at once.
pub const AT_ONCE: usize = 8;

/// How some bytes are protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// Their number.
    pub len: u64,
    /// The bytes of a shard.
    pub shard: u64,
    /// The number of recovery shards.
    pub recovery_count: u64,
    /// The hash of the checks of the shards, which tells this parity from any other.
    pub id: u64,
}

/// The start of the payload of each record.
pub struct Prefix {
    pub shape: Shape,
    /// The number of a recovery shard.
    pub number: u64,
    /// The number of the part of that shard.
    pub part: u64,
}

impl Prefix {
    /// The prefix of `payload`, if its shape is a possible one.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let bytes = payload.get(..PREFIX_LEN)?;
        let [len, shard, recovery_count, id, place] =
            std::array::from_fn(|index| load64(bytes, 8 * index));
        let is_possible = (1..1 << 56).contains(&len)
            && shard > 0
            && shard % 64 == 0
            && shard <= len + 64
            && len.div_ceil(shard) <= SHARDS
            && (1..=len.div_ceil(shard) + 2).contains(&recovery_count);
        let shape = Shape { len, shard, recovery_count, id };
        is_possible.then_some(Self { shape, number: place & 0xffff_ffff, part: place >> 32 })
    }

    fn to_bytes(&self) -> Vec<u8> {
        let Shape { len, shard, recovery_count, id } = self.shape;
        [len, shard, recovery_count, id, self.part << 32 | self.number]
            .map(u64::to_le_bytes)
            .concat()
    }
}

impl Shape {
    /// The shape whose records take a `share` of `len` bytes and under a hundredth more, or else as
    /// much as it takes to survive the loss of any one sector.
    fn of(len: u64, share: f64) -> Self {
        let preferred = (3000.0 + 12_000.0 * share) as u64;
        // The code works on the next power of two above the data and recovery shards, rounded up.
        let most =
            SHARDS - ((share * SHARDS as f64) as u64 + 3).next_power_of_two().min(SHARDS / 2);
        let least = preferred.min(len / 128).max(SMALL_SHARD.min(len / 8)).max(1);
        let shard = len.div_ceil(most).max(least).next_multiple_of(64);
        let count = len.div_ceil(shard);
        let room = ((share + 0.0095) * len as f64) as u64;
        let fitting = room.saturating_sub(COPIES * (4 * count + FRAMING) + HEADER_LEN as u64)
            / (shard + FRAMING * shard.div_ceil(PART));
        let wanted = fitting.min((share * count as f64).ceil() as u64 + 2);
        // A sector may touch one shard more than it fills, and another as the last data shard is short.
        // This many recovery shards also keep the first and the last checks more than a sector apart.
        let floor = SECTOR.div_ceil(shard).min(count) + 2;
        Self { len, shard, recovery_count: wanted.max(floor), id: 0 }
    }

    /// The number of shards of the bytes.
    pub fn count(&self) -> u64 {
        self.len.div_ceil(self.shard)
    }

    /// The bytes of its stream.
    pub fn stream_len(&self) -> u64 {
        self.recovery_count * (self.shard + FRAMING * self.shard.div_ceil(PART))
            + COPIES * (FRAMING + 4 * self.count())
            + HEADER_LEN as u64
    }

    /// Fills `out` from `column` of the shard with this `number`, with zeros past the end of the bytes,
    /// which start at `origin`.
    pub fn read(
        &self,
        source: &impl ReadAt,
        origin: i64,
        number: u64,
        column: u64,
        out: &mut [u8],
    ) -> Result<()> {
        let at = number * self.shard + column;
        let wanted = self.len.saturating_sub(at).min(out.len() as u64) as usize;
        let count =
            read_fully(&mut At(source, at.wrapping_add_signed(origin)), &mut out[..wanted])?;
        out[count..].fill(0);
        Ok(())
    }

    /// The check of a shard.
    pub fn check(&self, source: &impl ReadAt, origin: i64, number: u64) -> Result<u32> {
        let mut hasher = crc32fast::Hasher::new();
        let mut bytes = vec![0; self.shard.min(256 << 10) as usize];
        for column in (0..self.shard).step_by(bytes.len()) {
            bytes.truncate((self.shard - column).min(bytes.len() as u64) as usize);
            self.read(source, origin, number, column, &mut bytes)?;
            hasher.update(&bytes);
        }
        Ok(hasher.finalize())
    }

    /// Makes `made` new shards from one for each of the `inputs`. `read` fills a part of a shard from a
    /// column on. `code` gets a stripe of each, and returns those of the new ones end to end; it may keep
    /// scratch space for its next call.
    pub fn sweep<I: Send, S: Send>(
        &self,
        inputs: &mut [I],
        made: u64,
        read: impl Fn(&mut I, u64, &mut [u8]) -> Result<()> + Sync,
        code: impl Fn(&mut Option<S>, usize, &mut dyn Iterator<Item = &[u8]>) -> Coded + Sync,
    ) -> Result<Shards> {
        let mut band = Buffer::default();
        let mut spool = Spool::default();
        let scratch = ObjectPool::default();
        let columns = if made > 0 { self.shard } else { 0 };
        for column in (0..columns).step_by(BAND as usize) {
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

/// Where parity is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Location {
    /// Right after the bytes that it covers.
    Appended,
    /// In a file of its own.
    Sidecar,
}

/// Writes the parity of `range` of `source`, which takes about this `share` of it. The stream is
/// marked as a directory `archive` if those before it are. Runs on the current pool.
pub fn write(
    source: &(impl ReadAt + Sync),
    range: Range<u64>,
    share: f64,
    location: Location,
    archive: bool,
    out: &mut dyn Write,
) -> Result<()> {
    let len = range.end - range.start;
    if len >= SECTOR || location == Location::Sidecar {
        return write_as(source, range.start, Shape::of(len, share), archive, out);
    }
    // There may be only two more recovery shards than data shards, so a single sector could take a few
    // bytes along with their parity. A stream of filler brings the covered bytes up to a sector.
    let mut covered = vec![0; len as usize];
    read_exact(source, range.start, &mut covered)?;
    let filler = vec![0; (SECTOR - len).saturating_sub(2 * HEADER_LEN as u64) as usize];
    let mut writer = stream_writer(archive);
    writer.write(&mut covered, Header::new(FILLER, &filler), &filler)?;
    writer.finish(&mut covered)?;
    out.write_all(&covered[len as usize..])?;
    write_as(&covered, 0, Shape::of(covered.len() as u64, share), archive, out)
}

fn stream_writer(archive: bool) -> StreamWriter {
    let mut writer = StreamWriter::new(archive);
    writer.id = Some(PARITY_ID);
    writer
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
    let count = shape.count() as usize;
    let wanted = shape.recovery_count as usize;
    let recovery = shape.sweep(
        &mut inputs,
        shape.recovery_count,
        |(number, hasher), column, row| {
            shape.read(source, start as i64, *number, column, row)?;
            hasher.update(row);
            Ok(())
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
    let mut writer = stream_writer(archive);
    let out = &mut io::BufWriter::with_capacity(256 << 10, out);
    let mut put =
        |kind: Kind, payload: &[u8]| writer.write(out, Header::new(kind, payload), payload);
    let checks = [Prefix { shape, number: 0, part: 0 }.to_bytes(), checks].concat();
    for number in 0..shape.recovery_count {
        // One copy of the checks comes first, one last, and the others evenly between.
        for copy in 0..COPIES - 1 {
            if copy * shape.recovery_count / (COPIES - 1) == number {
                put(CHECKS, &checks)?;
            }
        }
        for part in 0..shape.shard.div_ceil(PART) {
            let mut payload = Prefix { shape, number, part }.to_bytes();
            payload.resize(PREFIX_LEN + PART.min(shape.shard - part * PART) as usize, 0);
            read_exact(&recovery, number * shape.shard + part * PART, &mut payload[PREFIX_LEN..])?;
            put(RECOVERY, &payload)?;
        }
    }
    put(CHECKS, &checks)?;
    Ok(writer.finish(out)?)
}
