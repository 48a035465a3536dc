//! Repair data for the bytes before it: a stream of skippable records, which any release passes over.
//!
//! The bytes are cut into at most 8,192 *shards* that form one Reed-Solomon code, so any shards may be
//! lost, near or far, up to the number of spare ones. The code treats each column of the shards by
//! itself, so they are worked on in narrow stripes, and memory does not grow with their size.

use std::io::Write;
use std::ops::Range;

use rayon::prelude::*;
use reed_solomon_simd::ReedSolomonEncoder;
use twox_hash::XxHash3_64;

use crate::bytes::load64;
use crate::container::record::{HEADER_LEN, Header, Kind, PARITY_ID};
use crate::container::source::{At, ReadAt, read_fully};
use crate::container::writer::StreamWriter;
use crate::error::{Error, ErrorKind, Result};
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
pub const STRIPE: u64 = 2048;
/// So many stripes are worked on at once.
pub const AT_ONCE: usize = 3;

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

pub fn internal(error: reed_solomon_simd::Error) -> Error {
    Error::new(ErrorKind::Internal, format_args!("internal error: {error}"))
}

impl Shape {
    /// The shape whose records take a `share` of `len` bytes and under a hundredth more, if they are
    /// not too few for that.
    fn of(len: u64, share: f64) -> Self {
        let least = (3000.0 + 12_000.0 * share) as u64;
        let shard = len.div_ceil(SHARDS).max(least.min(len / 128)).max(1).next_multiple_of(64);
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
            && (1..=SHARDS + 2).contains(&spares);
        sound.then_some((Self { len, shard, spares, id }, place & 0xffff_ffff, place >> 32))
    }

    /// The number of shards of the bytes.
    pub fn count(&self) -> u64 {
        self.len.div_ceil(self.shard)
    }

    /// The stripes, in groups that are worked on at once.
    pub fn stripes(&self) -> Vec<Vec<Range<u64>>> {
        let all: Vec<_> = (0..self.shard)
            .step_by(STRIPE as usize)
            .map(|start| start..self.shard.min(start + STRIPE))
            .collect();
        all.chunks(AT_ONCE).map(<[_]>::to_vec).collect()
    }

    /// The bytes of its stream.
    pub fn stream_len(&self) -> u64 {
        let framing = (HEADER_LEN + PREFIX_LEN) as u64;
        self.spares * (self.shard + framing * self.shard.div_ceil(PART))
            + COPIES * (framing + 4 * self.count())
            + HEADER_LEN as u64
    }

    /// `part` of the shard with this `number`, with zeros past the end of the bytes, which start at `start`.
    pub fn read(
        &self,
        source: &impl ReadAt,
        start: u64,
        number: u64,
        part: Range<u64>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let at = number * self.shard + part.start;
        out.clear();
        out.resize((part.end - part.start) as usize, 0);
        let wanted = self.len.saturating_sub(at).min(part.end - part.start) as usize;
        read_fully(&mut At(source, start.wrapping_add(at)), &mut out[..wanted])?;
        Ok(())
    }

    /// The check of a shard.
    pub fn check(&self, source: &impl ReadAt, start: u64, number: u64) -> Result<[u8; 4]> {
        let (mut hasher, mut bytes) = (crc32fast::Hasher::new(), Vec::new());
        for at in (0..self.shard).step_by(1 << 20) {
            self.read(source, start, number, at..self.shard.min(at + (1 << 20)), &mut bytes)?;
            hasher.update(&bytes);
        }
        Ok(hasher.finalize().to_le_bytes())
    }

    /// The same `columns` of all shards, end to end.
    pub fn gather(
        &self,
        columns: &Range<u64>,
        count: u64,
        read: impl Fn(u64, &mut Vec<u8>) -> Result<()> + Sync,
    ) -> Result<Vec<u8>> {
        let width = (columns.end - columns.start) as usize;
        let mut all = vec![0; width * count as usize];
        all.par_chunks_mut(width).enumerate().try_for_each_init(
            Vec::new,
            |bytes, (number, row)| {
                read(number as u64, bytes).map(|()| row[..bytes.len()].copy_from_slice(bytes))
            },
        )?;
        Ok(all)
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
    let checks = (0..shape.count())
        .into_par_iter()
        .map(|number| shape.check(source, start, number))
        .collect::<Result<Vec<_>>>()?
        .concat();
    shape.id = XxHash3_64::oneshot(&checks);
    // The spare shards wait stripe by stripe, and are stored shard by shard.
    let mut spares = Spool::default();
    for stripes in shape.stripes() {
        let columns = stripes[0].start..stripes[stripes.len() - 1].end;
        let rows = shape.gather(&columns, shape.count(), |number, bytes| {
            shape.read(source, start, number, columns.clone(), bytes)
        })?;
        let encode = |stripe: &Range<u64>| {
            let within =
                (stripe.start - columns.start) as usize..(stripe.end - columns.start) as usize;
            let mut encoder = ReedSolomonEncoder::new(
                shape.count() as usize,
                shape.spares as usize,
                within.len(),
            )?;
            rows.chunks((columns.end - columns.start) as usize)
                .try_for_each(|row| encoder.add_original_shard(&row[within.clone()]))?;
            Ok(encoder.encode()?.recovery_iter().collect::<Vec<_>>().concat())
        };
        stripes
            .par_iter()
            .map(encode)
            .collect::<std::result::Result<Vec<_>, _>>()
            .map_err(internal)?
            .iter()
            .try_for_each(|stripe| spares.write_all(stripe))?;
    }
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
            for column in (part * PART..shape.shard.min((part + 1) * PART)).step_by(STRIPE as usize)
            {
                let (width, filled) = (STRIPE.min(shape.shard - column), payload.len());
                payload.resize(filled + width as usize, 0);
                read_fully(
                    &mut At(&spares, column * shape.spares + number * width),
                    &mut payload[filled..],
                )?;
            }
            put(SPARE, payload)?;
        }
    }
    Ok(writer.finish(out)?)
}
