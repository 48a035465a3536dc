//! The recipe that follows from options: a format's level, with the user's changes to it.

use super::levels;
use super::options::Options;
use crate::codec::Codec;
use crate::codec::recipe::{Coding, Filters, Finder, Recipe};
use crate::container::MAX_MEMBER;
use crate::error::{Error, Result, text};
use crate::finder::{MAX_SORTED, MIN_MATCH, SlidingSuffix};

pub const DEFAULT_LEVEL: u32 = 6;
/// Smaller chunks would be mostly headers.
const MIN_CHUNK: u64 = 256;
const SLIDING_DICTIONARY: usize = 32 << 10;

/// What a format that sarz writes allows, and its levels.
pub struct Profile {
    /// The name that `--format` takes.
    pub name: &'static str,
    /// The recipe of a level from 1 to [`levels::MAX`].
    pub level: fn(u32) -> Recipe,
    /// Applies the options that only some formats have, or refuses them.
    pub adapt: fn(&Options, &mut Recipe) -> Result<()>,
}

impl Profile {
    /// Fails if an option that the format lacks is `given`.
    pub fn refuse(&self, given: bool, what: &str) -> Result<()> {
        ensure(!given, || format!("the {} format {what}", self.name))
    }

    /// Fails if an option is given that only xz has.
    pub fn refuse_xz_options(&self, options: &Options) -> Result<()> {
        self.refuse(options.bcj, "has no BCJ filter to ask for")?;
        self.refuse(options.check.is_some(), "has no choice of check")
    }
}

impl Options {
    /// The level that counts.
    pub(crate) fn effective_level(&self) -> Result<u32> {
        let slow_codec = self.codec.is_some_and(|codec| codec != Codec::Fast);
        match self.level {
            Some(level @ 1..=9) => Ok(level),
            Some(level) => Err(Error::options(format_args!("level {level} is not from 1 to 9"))),
            None if self.max || slow_codec => Ok(levels::MAX),
            None => Ok(DEFAULT_LEVEL),
        }
    }

    /// The recipe for these settings in the format of `profile`, or what is wrong with them.
    pub(crate) fn recipe(&self, profile: &Profile) -> Result<Recipe> {
        let mut recipe = (profile.level)(self.effective_level()?);
        if let Some(finder) = self.finder {
            levels::replace_finder(&mut recipe, finder);
        }
        let has_filters = recipe.filters > Filters::None;
        profile.refuse(self.no_filters && !has_filters, "has no filters to turn off")?;
        (profile.adapt)(self, &mut recipe)?;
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
        // In one stream even the first chunk of a member has a preload, and a finder takes both.
        let chunk = if recipe.one_stream { chunk.min(MAX_MEMBER - dict.max(1)) } else { chunk };
        recipe.split_short &= self.chunk_size.is_none();
        let reach = if recipe.one_stream || recipe.split_short {
            dict
        } else {
            member.div_ceil(chunk) * chunk - chunk
        };
        (recipe.member_size, recipe.chunk_size, recipe.preload) = (member, chunk, dict.min(reach));
        if recipe.finder == Finder::Suffix
            && recipe.search.max_distance > recipe.preload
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
