//! The hash finder's hints as matches for the optimal parser.

use super::hash::{BATCH, Hash};
use super::search::{Finder, Match, Search};
use super::source::{Limits, Source, Triple};
use crate::error::Result;
use crate::platform::cpu::{Cpu, prefetch};
use crate::util::{common_prefix, equal_32};

/// The bytes that one comparison measures.
pub(super) const COMPARED: usize = 32;
/// How many positions ahead the source of a hint is fetched.
const AHEAD: usize = 16;

/// Measures hints by one comparison each, so that they are never nice. [`COMPARED`] bytes must follow
/// the position within its block.
#[derive(Clone, Copy)]
pub(super) struct Gauge {
    /// A bit at the first length that is too long.
    stop: u32,
}

impl Gauge {
    pub(super) fn new(limits: Limits) -> Self {
        Self { stop: (1u64 << limits.max_len.min(limits.nice_len - 1).min(COMPARED)) as u32 }
    }

    /// The match that a hint of `distance`, or of zero for none, has at `at`.
    #[inline(always)]
    pub(super) fn measure(self, window: &[u8], at: usize, distance: u32) -> Match {
        let equal = equal_32(window, at - distance as usize, at);
        Match { len: (!equal | self.stop | u32::from(distance == 0)).trailing_zeros(), distance }
    }
}

/// The source whose triples have the best hint, and those of the first two tables.
pub struct Hinted(Hash);

impl Hinted {
    /// A source with the tables of `search`.
    pub fn new(search: Search) -> Self {
        Self(Hash::new(search).with_nearer(2))
    }
}

impl Source for Hinted {
    fn start(&mut self, window: &[u8], start: usize) -> Result<()> {
        self.0.load(window, start)
    }

    fn triples(&self) -> usize {
        1
    }

    fn list(&mut self, window: &[u8], first: usize, limits: Limits, out: &mut [Triple]) -> usize {
        let count = limits.end.min(self.0.hints(window, first).first + BATCH) - first;
        let [near, middle, best] =
            [0, 1, usize::MAX].map(|table| &self.0.hints_up_to(table, first)[..count]);
        let (gauge, out) = (Gauge::new(limits), &mut out[..count]);
        let long = gauge.stop.trailing_zeros();
        Cpu::detect().run(
            #[inline(always)]
            || {
                for index in 0..count {
                    let (at, ahead) = (first + index, (index + AHEAD).min(count - 1));
                    prefetch(window, (first + ahead).wrapping_sub(best[ahead] as usize));
                    let (list, distance) = (&mut out[index], best[index]);
                    if at + COMPARED <= limits.end {
                        list[0] = gauge.measure(window, at, distance);
                        list[1] = gauge.measure(window, at, middle[index]);
                        list[2] = gauge.measure(window, at, near[index]);
                        if list[0].len < long {
                            continue;
                        }
                    } else {
                        *list = Triple::default();
                    }
                    if distance > 0 {
                        let len = common_prefix(window, at - distance as usize, at, limits.at(at));
                        list[0] = Match { len: len as u32, distance };
                        if len >= limits.nice_len {
                            return index + 1;
                        }
                    }
                }
                count
            },
        )
    }
}
