//! Parsers: which of the possible matches to use.

mod arrival;
pub mod cover;
pub mod far;
pub mod greedy;
pub mod lazy;
mod lengths;
mod matches;
mod offers;
pub mod optimal;
pub mod prices;
mod repeats;

use std::hint::select_unpredictable;

/// Literal bytes and the match after them. Bytes after a block's last sequence are literals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sequence {
    /// The number of literal bytes.
    pub literals: u32,
    /// The length of the match.
    pub len: u32,
    /// How far back the match starts.
    pub distance: u32,
}

impl Sequence {
    /// The bytes that the sequence stands for.
    #[inline(always)]
    pub fn span(&self) -> usize {
        (self.literals + self.len) as usize
    }
}

/// What the codec, and the user, allow a parser.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rules {
    /// The shortest match at a repeat offset. Finders have a minimum of their own.
    pub min_len: usize,
    /// The longest match.
    pub max_len: usize,
    /// Whether the parsers without prices try repeat offsets.
    pub recent: bool,
}

/// The last three distances, the latest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RepOffsets(pub [u32; 3]);

impl Default for RepOffsets {
    fn default() -> Self {
        Self([1, 2, 4])
    }
}

impl RepOffsets {
    /// The kind of a distance that is not among the recent ones.
    pub const NEW_OFFSET: usize = 3;

    /// The place of `distance` in the list, or [`Self::NEW_OFFSET`].
    #[inline(always)]
    pub fn kind_of(&self, distance: u32) -> usize {
        let [a, b, c] = self.0;
        let later =
            select_unpredictable(distance == b, 1, Self::NEW_OFFSET - usize::from(distance == c));
        select_unpredictable(distance == a, 0, later)
    }

    /// Moves a distance of this kind to the front.
    #[inline(always)]
    pub fn promote(&mut self, kind: usize, distance: u32) {
        let [a, b, c] = self.0;
        self.0 =
            [distance, select_unpredictable(kind > 0, a, b), select_unpredictable(kind > 1, b, c)];
    }

    /// Moves `distance` to the front, and returns its kind.
    #[inline(always)]
    pub fn take(&mut self, distance: u32) -> usize {
        let kind = self.kind_of(distance);
        self.promote(kind, distance);
        kind
    }
}

/// How many of the literals before `at`, at most `limit`, also repeat at `distance`.
#[inline(always)]
pub fn extend_back(window: &[u8], at: usize, distance: usize, limit: usize) -> usize {
    let limit = limit.min(at - distance);
    let mut len = 0;
    while len < limit && window[at - len - 1] == window[at - distance - len - 1] {
        len += 1;
    }
    len
}

/// Appends a parse of `len` equal bytes: one literal, repeated by matches as long as the rules allow.
pub fn run_of_one_byte(len: usize, rules: Rules, out: &mut Vec<Sequence>) {
    let mut left = len - 1;
    let mut literals = 1;
    while left >= rules.min_len {
        let len = left.min(rules.max_len);
        out.push(Sequence { literals, len: len as u32, distance: 1 });
        left -= len;
        literals = 0;
    }
}
