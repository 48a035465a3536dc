//! Versions that build on a file that is there already.

use std::io::Write;
use std::ops::Range;
use std::time::SystemTime;

use super::encoder::Encoder;
use super::reader::Reader;
use crate::config::{Format, Options};
use crate::error::{Error, ErrorKind, Result, require};
use crate::format::sarz::packer::{Base, Packer};
use crate::io::ReadAt;
use crate::read::{Expect, Indexed, OrderedDecoder};
use crate::util::RangeSet;
use crate::write::Compressor;

/// Unique bytes that lie this close are learnt as one stretch.
const GAP: u64 = 1024;

/// The seconds since 1970.
pub fn now() -> i64 {
    SystemTime::now()
        .duration_since(SystemTime::UNIX_EPOCH)
        .map_or(0, |since| since.as_secs() as i64)
}

/// The options for reading a base, which counts as neither output nor progress.
pub fn reading(options: &Options) -> Result<Options> {
    if options.format != Format::Sarz {
        return Err(Error::options("only the sarz format has versions"));
    }
    let mut options = options.clone().progress(&Default::default());
    (options.max_output, options.version) = (None, None);
    Ok(options)
}

/// What a version after all of `base` builds on.
pub fn base_of(base: &Reader<impl ReadAt>) -> Base {
    let table = &base.index.table;
    Base {
        ends: table.streams.iter().map(|stream| stream.end).collect(),
        unique_len: table.unique_len(),
        matcher: None,
    }
}

/// The members of a base that do not decode, by their unique bytes.
#[derive(Default)]
pub struct Damage {
    members: RangeSet,
    /// What is wrong with the first.
    pub error: Option<Error>,
}

impl Damage {
    /// Whether `range` of the data of `base` cannot be read for this damage, or for a damaged map.
    pub fn touches(&self, base: &Reader<impl ReadAt>, range: Range<u64>) -> bool {
        let is_sound = |unique: Range<u64>| {
            self.members.next_from(unique.start).is_none_or(|next| next >= unique.end)
        };
        base.index
            .extents(range, |extent| require(extent.source().is_none_or(is_sound), ""))
            .is_err()
    }

    /// Notes `error` if it is about damage, and returns any other.
    fn note(&mut self, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::Damaged {
            return Err(error);
        }
        self.error.get_or_insert(error);
        Ok(())
    }
}

/// Lets `packer` refer to what these `ranges` of the data of `base` are made of. Only the members that
/// hold that are decoded, and those in `damage` are passed over.
///
/// Returns false if it has added a member to `damage`. The packer may know the start of that member,
/// and must not be used.
pub fn prime(
    packer: &mut Packer,
    base: &Reader<impl ReadAt>,
    ranges: impl IntoIterator<Item = Range<u64>>,
    damage: &mut Damage,
) -> Result<bool> {
    let mut unique = Vec::new();
    for range in ranges {
        let listed = base.index.extents(range, |extent| {
            unique.extend(extent.source());
            Ok(())
        });
        listed.or_else(|error| damage.note(error))?;
    }
    unique.sort_unstable_by_key(|range| range.start);
    crate::util::coalesce(&mut unique, GAP);
    let mut wanted = RangeSet::default();
    unique.into_iter().for_each(|range| wanted.insert(range));
    damage.members.iter().for_each(|member| wanted.remove(member));

    let mut is_sound = true;
    loop {
        let ranges: Vec<_> = wanted.iter().collect();
        let mut reached = 0;
        let feed = Indexed::of_unique_bytes(&base.index, ranges.iter().cloned());
        let mut decoder = OrderedDecoder::new(feed, &base.index.context, &base.options);
        let Err(error) = decoder.for_each_within(&ranges, |offset, bytes| {
            reached = offset + bytes.len() as u64;
            packer.index_bytes(offset, bytes)
        }) else {
            return Ok(is_sound);
        };
        damage.note(error)?;
        let Some(next) = wanted.next_from(reached) else { return Ok(is_sound) };
        let table = &base.index.table;
        let stream =
            &table.streams[table.streams.partition_point(|stream| stream.bases.unique <= next) - 1];
        let whole = stream.bases.unique..stream.bases.unique + stream.end.raw_offset;
        let member = table.member_at(next).unwrap_or(whole);
        wanted.remove(0..member.end.max(next + 1));
        damage.members.insert(member);
        is_sound = false;
    }
}

impl<W: Write> Encoder<W> {
    /// An encoder that stores only what `base`, a sarz file of plain data, lacks. To read the result,
    /// join it to its base with [`crate::Joined`], or with `cat`: it is then the latest version. A
    /// [`crate::Decoder`] of the two needs [`Options::version`], as it cannot see the end in time.
    ///
    /// ```
    /// use std::io::Write;
    ///
    /// let (options, old) = (sarz::Options::new(), std::fs::read("Cargo.lock")?);
    /// let (base, new) = (sarz::compress(&old, &options)?, [&old[..], b"and more"].concat());
    /// let mut encoder = sarz::Encoder::with_base(Vec::new(), &base, &options)?;
    /// encoder.write_all(&new)?;
    /// let increment = encoder.finish()?;
    /// assert!(increment.len() < 600);
    /// assert_eq!(sarz::decompress(&[base, increment].concat(), &options)?, new);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn with_base(out: W, base: impl ReadAt, options: &Options) -> Result<Self> {
        Self::with_base_at(out, base, options, now(), &mut Damage::default())
    }

    /// The same, for a version of this `time`. What is found to be damaged in the base is noted, and
    /// is not referred to.
    pub(crate) fn with_base_at(
        out: W,
        base: impl ReadAt,
        options: &Options,
        time: i64,
        damage: &mut Damage,
    ) -> Result<Self> {
        let base = Reader::new(base, &reading(options)?)?;
        Expect::Plain.check_all(&base.index.table.streams)?;
        loop {
            let mut packer =
                Packer::new(options.recipe(&crate::format::sarz::levels::PROFILE)?, options, false)
                    .version(base_of(&base), time);
            packer.start(None)?;
            if prime(&mut packer, &base, std::iter::once(0..base.len()), damage)? {
                return Ok(Self::around(out, Box::new(packer)));
            }
        }
    }
}
