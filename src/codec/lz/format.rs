//! What the encoder and the decoder agree on: tokens, escapes and distance symbols.

use crate::codec::BLOCK_SIZE;
use crate::entropy::cost::float_log2;

/// The shortest match.
pub const MIN_LEN: u32 = 2;
/// A literal run this long continues in the stream of runs.
pub const RUN_ESCAPE: u32 = 3;
/// A length code this large continues in the stream of lengths.
pub const LEN_ESCAPE: u32 = 15;
/// A run or length byte this large continues among the extras.
pub const EXTRA_ESCAPE: u32 = 255;
/// Distance symbols are below this.
pub const DISTANCE_SYMBOLS: usize = 208;
/// The most tokens in a block.
pub const MAX_TOKENS: usize = BLOCK_SIZE / MIN_LEN as usize;

/// The most sections in a block.
pub const MAX_SECTIONS: usize = 64;

/// The choices that a section makes, which its first byte holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Style {
    /// Literals are coded minus the byte at the latest distance.
    pub delta: bool,
    /// Distance symbols hold the lowest three bits of a distance instead of the highest.
    pub aligned: bool,
    /// Matches with a length code below this have their distance symbols in a stream of their own.
    pub split: u8,
}

impl Style {
    /// The first byte of a section.
    pub fn to_byte(self) -> u8 {
        u8::from(self.delta) | u8::from(self.aligned) << 1 | self.split << 4
    }

    /// `None` if a reserved bit is set.
    pub fn from_byte(byte: u8) -> Option<Self> {
        let style = Self { delta: byte & 1 != 0, aligned: byte & 2 != 0, split: byte >> 4 };
        (style.to_byte() == byte).then_some(style)
    }
}

/// The token for a kind of distance, a literal run and a match length.
#[inline(always)]
pub fn token(kind: usize, run: u32, len: u32) -> u8 {
    (kind as u8) << 6 | (run.min(RUN_ESCAPE) as u8) << 4 | (len - MIN_LEN).min(LEN_ESCAPE) as u8
}

/// A distance's symbol and raw bits. The symbol's top five bits count the raw ones.
#[inline(always)]
pub fn split_distance(distance: u32, aligned: bool) -> (u8, u32) {
    let value = distance + 7;
    // Without its low five bits, a large value converts exactly.
    let exact = if value >> 24 == 0 { value } else { value & !31 };
    let count = float_log2(exact).wrapping_sub(3) % 32;
    let (fine, bits) = if aligned { (value, value >> 3) } else { (value >> count, value) };
    ((count << 3 | fine & 7) as u8, bits & ((1 << count) - 1))
}

/// Undoes [`split_distance`].
#[inline(always)]
pub fn join_distance(symbol: u8, bits: u32, aligned: bool) -> u32 {
    let (count, fine) = (symbol >> 3, u32::from(symbol & 7));
    (if aligned { (1 << count | bits) << 3 | fine } else { (8 | fine) << count | bits }) - 7
}
