//! Joins the finder and the parser that a recipe names.

use std::ops::Range;

use super::recipe::{Finder as Kind, Parser, Recipe};
use crate::error::Result;
use crate::finder::{self, Finder, MAX_SORTED};
use crate::parse::lazy::Laziness;
use crate::parse::matches::Source;
use crate::parse::optimal::Optimal;
use crate::parse::{Rules, Sequence, greedy, lazy};
use crate::platform::cpu::Cpu;

/// A finder, with the greedy and lazy parsers compiled around it.
trait Engine: Source + Send {
    fn start(&mut self, window: &[u8], start: usize) -> Result<()>;
    fn parse(
        &mut self,
        window: &[u8],
        block: Range<usize>,
        how: (Rules, Option<Laziness>),
        out: &mut Vec<Sequence>,
    );
}

impl<F: Finder + Send> Engine for F {
    fn start(&mut self, window: &[u8], start: usize) -> Result<()> {
        self.load(window, start)
    }

    fn parse(
        &mut self,
        window: &[u8],
        block: Range<usize>,
        how: (Rules, Option<Laziness>),
        out: &mut Vec<Sequence>,
    ) {
        match how {
            (rules, None) => Cpu::detect().run(
                #[inline(always)]
                || greedy::parse(self, window, block, rules, out),
            ),
            (rules, Some(laziness)) => Cpu::detect().run(
                #[inline(always)]
                || lazy::parse(self, window, block, rules, laziness, out),
            ),
        }
    }
}

/// A finder and a parser, with their scratch space.
pub struct Matcher {
    engine: Box<dyn Engine>,
    how: (Rules, Option<Laziness>),
    optimal: Option<Optimal>,
}

impl Matcher {
    /// The matcher of `recipe`.
    pub fn new(recipe: &Recipe) -> Self {
        let Recipe { search, rules, .. } = *recipe;
        let engine: Box<dyn Engine> = match recipe.finder {
            Kind::Hash if search.depth < 2 => Box::new(finder::Hash::<false>::new(search)),
            Kind::Hash => Box::new(finder::Hash::<true>::new(search)),
            Kind::Bucket => Box::new(finder::Bucket::new(search)),
            Kind::Chain => Box::new(finder::Chain::<true>::new(search)),
            Kind::ChainLcp => Box::new(finder::ChainLcp::new(search)),
            Kind::TwoLevel => Box::new(finder::TwoLevel::new(search)),
            Kind::Suffix => Box::new(finder::Suffix::new(search)),
            Kind::SlidingSuffix => {
                Box::new(finder::SlidingSuffix::new(search, rules.max_len.min(MAX_SORTED)))
            }
        };
        let (laziness, optimal) = match recipe.parser {
            Parser::Greedy => (None, None),
            Parser::Lazy(laziness) => (Some(laziness), None),
            Parser::Optimal(effort) => (None, Some(Optimal::new(rules, effort, search.nice_len))),
        };
        Self { engine, how: (rules, laziness), optimal }
    }

    /// Starts on a window whose first `start` bytes are preload.
    pub fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        self.engine.start(window, start)
    }

    /// The optimal parser and its finder, if the recipe has one; a codec drives it with its prices.
    pub fn optimal(&mut self) -> Option<(&mut Optimal, &mut dyn Source)> {
        Some((self.optimal.as_mut()?, &mut *self.engine))
    }

    /// Appends the sequences of `block`, chosen without prices.
    pub fn parse(&mut self, window: &[u8], block: Range<usize>, out: &mut Vec<Sequence>) {
        self.engine.parse(window, block, self.how, out);
    }
}
