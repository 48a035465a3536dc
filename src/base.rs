//! Versions that build on a file that is there already.

use std::io::Write;
use std::ops::Range;
use std::time::SystemTime;

use crate::container::source::ReadAt;
use crate::error::{Error, Result};
use crate::options::{Format, Options};
use crate::read::feed::Expect;
use crate::read::indexed::Indexed;
use crate::read::reader::Reader;
use crate::read::unpacker::Unpacker;
use crate::write::encoder::Encoder;
use crate::write::packer::{Packer, Past};

/// Own bytes that lie this close are learnt as one stretch.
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
pub fn past_of(base: &Reader<impl ReadAt>) -> Past {
    let table = &base.atlas.table;
    Past {
        ends: table.streams.iter().map(|stream| stream.end).collect(),
        own_len: table.own_len(),
        finder: None,
    }
}

/// Lets `packer` refer to what these `ranges` of the data of `base` are made of. Only the members
/// that hold that are decoded.
pub fn teach(
    packer: &mut Packer<impl Write>,
    base: &Reader<impl ReadAt>,
    ranges: impl IntoIterator<Item = Range<u64>>,
) -> Result<()> {
    let mut own = Vec::new();
    for range in ranges {
        base.atlas.splices(range, |splice| {
            own.extend(splice.source());
            Ok(())
        })?;
    }
    own.sort_unstable_by_key(|range| range.start);
    crate::range::coalesce(&mut own, GAP);
    let (feed, mut left) = (Indexed::of_own_bytes(&base.atlas, own.iter().cloned()), &own[..]);
    Unpacker::new(feed, &base.atlas.workshop, &base.options).for_each(|offset, bytes| {
        let end = offset + bytes.len() as u64;
        left = &left[left.partition_point(|range| range.end <= offset)..];
        left.iter().take_while(|range| range.start < end).try_for_each(|range| {
            let (start, end) = (range.start.max(offset), range.end.min(end));
            packer.learn(start, &bytes[(start - offset) as usize..(end - offset) as usize])
        })
    })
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
        Self::with_base_at(out, base, options, now())
    }

    /// The same, for a version of this `time`.
    pub(crate) fn with_base_at(
        out: W,
        base: impl ReadAt,
        options: &Options,
        time: i64,
    ) -> Result<Self> {
        let base = Reader::new(base, &reading(options)?)?;
        Expect::Plain.check_all(&base.atlas.table.streams)?;
        let mut packer =
            Packer::new(out, options.recipe()?, options, false).version(past_of(&base), time);
        packer.start(None)?;
        teach(&mut packer, &base, std::iter::once(0..base.len()))?;
        Ok(Self::around(packer))
    }
}
