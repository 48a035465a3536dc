//! Anchors: places that the content picks, so that both copies of a repeat have them alike.

/// The bytes that an anchor's hash covers.
pub const WINDOW: usize = 64;
/// One place in two to this power is an anchor.
const RARITY: u32 = 7;
/// Anchors are at least so far apart, which bounds their number in any data.
const APART: u32 = 24;

/// A place, which is the end of its window, and the hash of that.
#[derive(Clone, Copy, Default)]
pub struct Anchor {
    pub at: u32,
    pub hash: u64,
}

/// A random word for each byte, from SplitMix64.
static GEAR: [u64; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        table[byte] = mix((byte as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        byte += 1;
    }
    table
};

const fn mix(word: u64) -> u64 {
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// The anchors of `bytes`, in order. The hash is Gear's: each byte is shifted out after 64 more.
pub fn find(bytes: &[u8]) -> Vec<Anchor> {
    let (mut anchors, mut hash, mut last) =
        (Vec::with_capacity(bytes.len() >> RARITY), 0u64, (0, 0));
    let mut hits = [(0, 0); WINDOW + 1];
    for (start, block) in (0u32..).step_by(WINDOW).zip(bytes.as_chunks::<WINDOW>().0) {
        let mut count = 0;
        for (at, &byte) in (start + 1..).zip(block) {
            hash = (hash << 1).wrapping_add(GEAR[usize::from(byte)]);
            if hash < 1 << (64 - RARITY) {
                hits[count] = (at, hash);
                count += 1;
            }
        }
        for &(at, hash) in &hits[..count] {
            if at >= (last.0 + APART).max(WINDOW as u32) && hash != last.1 {
                anchors.push(Anchor { at, hash: mix(hash) });
                last = (at, hash);
            }
        }
    }
    anchors
}
