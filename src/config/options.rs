//! What a user may ask for, and the recipe that follows from it.

use super::levels;
use crate::codec::Codec;
use crate::codec::recipe::{Coding, Finder, Parser, Recipe};
use crate::container::record::MAX_MEMBER;
use crate::error::{Error, Result};
use crate::finder::{MAX_SORTED, MIN_MATCH, SlidingSuffix};
use crate::runtime::pool::{Pool, Scratch};
use crate::runtime::progress::Progress;
use crate::util::text;

const DEFAULT_LEVEL: u32 = 6;
/// Smaller chunks would be mostly headers.
const MIN_CHUNK: u64 = 256;
const SLIDING_DICTIONARY: usize = 32 << 10;

/// The kind of file to write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// sarz's own container, with an index.
    #[default]
    Sarz,
    /// One standard gzip stream; a directory becomes a `.tar.gz`.
    Gzip,
}

/// Settings for compressing and for decoding. Each operation takes those that concern it.
///
/// Only the input and the settings up to [`Options::max_match`] decide the bytes written.
///
/// ```
/// let options = sarz::Options::new().level(3).member_size(1 << 20).threads(2);
/// let packed = sarz::compress(b"hello, hello, hello", &options)?;
/// assert_eq!(sarz::decompress(&packed, &options)?, b"hello, hello, hello");
/// # Ok::<(), sarz::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Options {
    level: Option<u32>,
    max: bool,
    pub(crate) long: bool,
    pub(crate) format: Format,
    codec: Option<Codec>,
    finder: Option<Finder>,
    member_size: Option<u64>,
    chunk_size: Option<u64>,
    dict_size: Option<u64>,
    min_match: Option<usize>,
    max_match: Option<usize>,
    pub(crate) threads: usize,
    pub(crate) pool: Option<Pool>,
    pub(crate) memory: Option<u64>,
    pub(crate) no_mmap: bool,
    pub(crate) verify: bool,
    pub(crate) version: Option<i64>,
    pub(crate) max_output: Option<u64>,
    pub(crate) cache_size: Option<u64>,
    pub(crate) progress: Progress,
}

impl Options {
    /// The defaults: level 6, on every core that the process may use.
    pub fn new() -> Self {
        Self::default()
    }

    /// The level, from 1 (fastest) to 9 (smallest). All write the fast codec.
    #[must_use]
    pub fn level(self, level: u32) -> Self {
        Self { level: Some(level), max: false, ..self }
    }

    /// The smallest output, with a codec chosen for each chunk. It decodes far more slowly.
    #[must_use]
    pub fn max(self) -> Self {
        Self { level: None, max: true, ..self }
    }

    /// Whether repeats are found at any distance. What they may repeat is kept in up to 240 MiB of
    /// memory and then in a temporary file, both in writing and in reading. Reading needs no setting.
    #[must_use]
    pub fn long(self, long: bool) -> Self {
        Self { long, ..self }
    }

    /// The kind of file to write.
    #[must_use]
    pub fn format(self, format: Format) -> Self {
        Self { format, ..self }
    }

    /// Forces a codec. Unless a level is set, the two slow ones take the sizes of [`Self::max`].
    #[must_use]
    pub fn codec(self, codec: Codec) -> Self {
        Self { codec: Some(codec), ..self }
    }

    /// Replaces the level's match finder.
    #[must_use]
    pub fn finder(self, finder: Finder) -> Self {
        Self { finder: Some(finder), ..self }
    }

    /// The bytes in a member, the unit that decodes alone: from 256 bytes to 256 MiB.
    #[must_use]
    pub fn member_size(self, bytes: u64) -> Self {
        Self { member_size: Some(bytes), ..self }
    }

    /// The bytes in a chunk, the unit of work: from 256 bytes to the member size.
    #[must_use]
    pub fn chunk_size(self, bytes: u64) -> Self {
        Self { chunk_size: Some(bytes), ..self }
    }

    /// The bytes before a chunk that its matches may refer to, within its member.
    #[must_use]
    pub fn dict_size(self, bytes: u64) -> Self {
        Self { dict_size: Some(bytes), ..self }
    }

    /// The shortest match to use, from 2 to 258.
    #[must_use]
    pub fn min_match(self, len: usize) -> Self {
        Self { min_match: Some(len), ..self }
    }

    /// The longest match to use.
    #[must_use]
    pub fn max_match(self, len: usize) -> Self {
        Self { max_match: Some(len), ..self }
    }

    /// The most worker threads; zero means the cores that the process may use.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Works on these threads, and with their scratch space, rather than start others. An operation
    /// that must have fewer workers, for [`Self::threads`] or its memory, still starts its own.
    #[must_use]
    pub fn pool(self, pool: &Pool) -> Self {
        Self { pool: Some(pool.clone()), ..self }
    }

    pub(crate) fn scratch(&self) -> Scratch {
        self.pool.as_ref().map(|pool| pool.0.scratch.clone()).unwrap_or_default()
    }

    /// Uses fewer workers to stay within this much memory. The limits of the machine, the cgroup
    /// and `ulimit -v` apply in any case. [`crate::stream::memory::decompress`] has no workers; bound it with
    /// [`Self::max_output`].
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Whether [`crate::stream::encoder::compress_file`] maps its input, as it does by default. Mapping installs a
    /// SIGBUS handler, which passes on the faults that are not its own.
    #[must_use]
    pub fn mmap(self, mmap: bool) -> Self {
        Self { no_mmap: !mmap, ..self }
    }

    /// Whether each chunk is decoded and compared with its input before it is written.
    #[must_use]
    pub fn verify(self, verify: bool) -> Self {
        Self { verify, ..self }
    }

    /// Makes decoding fail with [`crate::error::ErrorKind::Limit`] rather than yield more than this.
    /// It does not count reads into the caller's buffer from a [`crate::stream::reader::Reader`] or an open entry.
    #[must_use]
    pub fn max_output(self, bytes: u64) -> Self {
        Self { max_output: Some(bytes), ..self }
    }

    /// Reads this version, counted from 1, or back from -1 for the latest. Without this, the latest
    /// is read, and a file that ends in an unfinished version is refused as damaged.
    #[must_use]
    pub fn version(self, number: i64) -> Self {
        Self { version: Some(number), ..self }
    }

    /// The bytes that a [`crate::stream::reader::Reader`] keeps decoded, 64 MiB by default. It keeps at least the
    /// member read last.
    #[must_use]
    pub fn cache_size(self, bytes: u64) -> Self {
        Self { cache_size: Some(bytes), ..self }
    }

    /// Counts the work in `progress`, which another thread may watch. [`crate::stream::memory::decompress`] counts none.
    #[must_use]
    pub fn progress(self, progress: &Progress) -> Self {
        Self { progress: progress.clone(), ..self }
    }

    /// The recipe for these settings, or what is wrong with them.
    pub(crate) fn recipe(&self) -> Result<Recipe> {
        self.recipe_for(false)
    }

    /// The same, for a tree that is worth the sizes of [`levels::widen_for_tree`] if `wide_tree`.
    pub(crate) fn recipe_for(&self, wide_tree: bool) -> Result<Recipe> {
        let slow_codec = self.codec.is_some_and(|codec| codec != Codec::Fast);
        let level = match self.level {
            Some(level @ 1..=9) => level,
            Some(level) => {
                return Err(Error::options(format_args!("level {level} is not from 1 to 9")));
            }
            None if self.max || slow_codec => levels::MAX,
            None => DEFAULT_LEVEL,
        };
        let gzip = self.format == Format::Gzip;
        let mut recipe = levels::recipe(level, gzip);
        if wide_tree && level == DEFAULT_LEVEL {
            levels::widen_for_tree(&mut recipe);
        }
        if let Some(codec) = self.codec {
            ensure(!gzip, || "the gzip format has no choice of codec".into())?;
            recipe.coding = Coding::Fixed(codec);
            if codec == Codec::Adaptive && !matches!(recipe.parser, Parser::Optimal(_)) {
                recipe.parser = levels::QUICKEST_OPTIMAL;
            }
        }
        if let Some(finder) = self.finder {
            levels::replace_finder(&mut recipe, finder);
        }
        ensure(!(gzip && self.long), || "the gzip format cannot refer to far repeats".into())?;
        recipe.dedup = self.long.then(|| levels::dedup(&recipe));
        self.set_matches(&mut recipe)?;
        self.set_sizes(&mut recipe)?;
        Ok(recipe)
    }

    fn set_matches(&self, recipe: &mut Recipe) -> Result<()> {
        let Recipe { search, rules, .. } = recipe;
        if let Some(len) = self.min_match {
            let allowed = rules.min_len..=MAX_SORTED;
            ensure(allowed.contains(&len), || {
                format!("the shortest match must be from {} to {MAX_SORTED}", rules.min_len)
            })?;
            (rules.min_len, search.min_len) = (len, len.max(MIN_MATCH));
            search.nice_len = search.nice_len.max(len);
        }
        if let Some(len) = self.max_match {
            let least = rules.min_len.max(MIN_MATCH);
            ensure(len >= least, || format!("the longest match must be at least {least}"))?;
            rules.max_len = rules.max_len.min(len);
            search.min_len = search.min_len.min(len);
        }
        Ok(())
    }

    /// Sizes that are not given give way to those that are.
    fn set_sizes(&self, recipe: &mut Recipe) -> Result<()> {
        let checked = |name: &str, size: Option<u64>, least: u64, most: usize| {
            let fits = size.is_none_or(|size| (least..=most as u64).contains(&size));
            let message = || {
                format!(
                    "the {name} must be from {} to {}",
                    text::size(least),
                    text::size(most as u64)
                )
            };
            ensure(fits, message).map(|()| size.map(|size| size as usize))
        };
        let member = checked("member size", self.member_size, MIN_CHUNK, MAX_MEMBER)?;
        let chunk =
            checked("chunk size", self.chunk_size, MIN_CHUNK, member.unwrap_or(MAX_MEMBER))?;
        let farthest = recipe.search.max_distance.min(MAX_MEMBER);
        let mut dict = checked("dictionary size", self.dict_size, 0, farthest)?;
        if recipe.finder == Finder::SlidingSuffix {
            let name = "dictionary of the sliding-suffix finder";
            let size = checked(name, self.dict_size, MIN_CHUNK, SlidingSuffix::MAX_DICTIONARY)?;
            let size = *dict.insert(size.unwrap_or(SLIDING_DICTIONARY));
            // Its matches reach farther than its dictionary, by up to a look-ahead buffer.
            recipe.search.max_distance = size.min(farthest - MAX_SORTED);
        }
        if recipe.coding == Coding::Fixed(Codec::Bwt) {
            // Block sorting has no use for a preload, so a chunk may as well stand alone.
            (recipe.member_size, dict) =
                (recipe.chunk_size.min(chunk.unwrap_or(usize::MAX)), Some(0));
            recipe.chunk_size = member.unwrap_or(recipe.chunk_size);
        }
        let chunk = chunk.unwrap_or(recipe.chunk_size.min(member.unwrap_or(usize::MAX)));
        let wanted = recipe.member_size.max(chunk + dict.unwrap_or(0).next_multiple_of(chunk));
        let member = member.unwrap_or(wanted.min(MAX_MEMBER) / chunk * chunk);
        // A preload much longer than its chunk multiplies the work, so it must be asked for.
        let dict = dict.unwrap_or(recipe.preload.min(chunk.max(SLIDING_DICTIONARY)));
        recipe.split_short &= self.chunk_size.is_none();
        let reach = if recipe.coding == Coding::Deflate || recipe.split_short {
            dict
        } else {
            member.div_ceil(chunk) * chunk - chunk
        };
        (recipe.member_size, recipe.chunk_size, recipe.preload) = (member, chunk, dict.min(reach));
        if recipe.finder == Finder::Suffix
            && recipe.coding != Coding::Deflate
            && self.dict_size.is_none()
        {
            recipe.search.sorted_preload = recipe.preload;
        }
        Ok(())
    }
}

fn ensure(condition: bool, otherwise: impl FnOnce() -> String) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::options(otherwise())) }
}
