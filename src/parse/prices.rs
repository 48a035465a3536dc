//! What a codec tells the optimal parser: the price of each step, and what that depends on.

use std::hint::select_unpredictable;

use super::RepOffsets;
pub use super::arrival::Row;
use crate::finder::Match;
use crate::util::array;

/// What the price of the next step depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Context {
    /// The repeat offsets.
    pub recent: RepOffsets,
    /// Whatever else the codec remembers of the last steps.
    pub state: u32,
}

/// A codec's prices, in units of [`crate::entropy::cost::BIT`].
pub trait Prices {
    /// Whether repeat offsets have prices of their own.
    const RECENT: bool = true;
    /// The kind of an offset that is no repeat.
    const NEW_OFFSET: usize = RepOffsets::NEW_OFFSET;
    /// The price of `window[at]` as a literal.
    fn literal(&self, window: &[u8], at: usize, context: &Context) -> i32;
    /// The price of a match whose distance is of this kind, and the further price of each length.
    fn lengths(&self, at: usize, context: &Context, kind: usize) -> (i32, &Row);
    /// All that the price of a match's fresh offset depends on. It is worked out for many matches
    /// at once, so it should suit vectors. The distance is at least one.
    fn offset_class(&self, found: Match) -> u32;
    /// The price of an offset of this class.
    fn offset(&self, class: u32) -> i32;
    /// The context after a literal, which has length one, or a match.
    fn after(context: Context, step: Match) -> Context;

    /// The repeat offset of this kind.
    #[inline(always)]
    fn repeat(context: &Context, kind: usize) -> u32 {
        context.recent.0[kind.min(2)]
    }

    /// A bit for each kind of repeat offset that is worth a try at `at`, after `step`.
    #[inline(always)]
    fn promising(window: &[u8], at: usize, context: &Context, step: Match) -> u32 {
        let [a, b, c] = context.recent.0;
        // Right after a match its own distance either fails or only continues it.
        let continues = step.len > 1;
        repeats_pair(window, at, select_unpredictable(continues, 0, a)) & u32::from(!continues)
            | repeats_pair(window, at, b) << 1
            | repeats_pair(window, at, c) << 2
    }

    /// The price of `window[at]` as a repeat of one byte, if the codec has those and it is one. As
    /// a step it has length one and distance zero.
    #[inline(always)]
    fn short_repeat(&self, _window: &[u8], _at: usize, _: &Context) -> Option<i32> {
        None
    }
}

impl Context {
    /// The context after `step` for a codec with three repeat offsets, whose state becomes
    /// `after_literal` or what `after_match` makes of the kind of offset.
    #[inline(always)]
    pub fn stepped(
        self,
        step: Match,
        after_literal: u32,
        after_match: impl Fn(usize) -> u32,
    ) -> Self {
        let mut recent = self.recent;
        // A literal carries the latest distance, so taking it changes nothing.
        let kind = recent.take(select_unpredictable(step.len == 1, recent.0[0], step.distance));
        Self {
            recent,
            state: select_unpredictable(step.len == 1, after_literal, after_match(kind)),
        }
    }
}

/// One if the two bytes at `at` repeat at `distance`, and else zero.
#[inline(always)]
pub fn repeats_pair(window: &[u8], at: usize, distance: u32) -> u32 {
    let earlier = at.wrapping_sub(distance as usize);
    u32::from(
        earlier < window.len().saturating_sub(1)
            && array::<2>(window, earlier) == array(window, at),
    )
}
