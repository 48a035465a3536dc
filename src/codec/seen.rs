//! A quick test for repeats.

/// A table that tells whether a key was seen before, and may forget.
#[derive(Default)]
pub struct Seen(Vec<u32>);

impl Seen {
    pub fn new(keys: usize) -> Self {
        Self(vec![0; keys.next_power_of_two()])
    }

    #[inline(always)]
    pub fn again(&mut self, key: u64) -> bool {
        let hash = (key ^ key >> 29).wrapping_mul(0x9e37_79b1_85eb_ca87);
        let (slot, tag) = ((hash >> 40) as usize & (self.0.len() - 1), (hash >> 12) as u32 | 1);
        std::mem::replace(&mut self.0[slot], tag) == tag
    }
}
