//! Where the bytes and bits of a compression went.

use crate::parse::Sequence;

/// Totals over what was coded. Block-sorted chunks have no literals or matches to count.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Input bytes coded as literals or stored raw.
    pub literal_bytes: u64,
    /// Input bytes coded as matches.
    pub match_bytes: u64,
    /// Output bits spent on literals.
    pub literal_bits: u64,
    /// Output bits spent on match lengths, literal runs and the kind of each step.
    pub length_bits: u64,
    /// Output bits spent on match offsets.
    pub offset_bits: u64,
    /// Entry `i` counts the matches whose length is from `2^i` to `2^(i+1) - 1`.
    pub lengths: [u64; 32],
    /// The same for offsets.
    pub offsets: [u64; 32],
}

impl Report {
    pub(crate) fn spend(&mut self, literals: u64, lengths: u64, offsets: u64) {
        self.literal_bits += literals;
        self.length_bits += lengths;
        self.offset_bits += offsets;
    }

    /// Counts a block of `len` bytes.
    pub(crate) fn count(&mut self, len: usize, sequences: &[Sequence]) {
        self.literal_bytes += len as u64;
        for sequence in sequences {
            self.literal_bytes -= u64::from(sequence.len);
            self.match_bytes += u64::from(sequence.len);
            self.lengths[sequence.len.ilog2() as usize] += 1;
            self.offsets[sequence.distance.ilog2() as usize] += 1;
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.spend(other.literal_bits, other.length_bits, other.offset_bits);
        self.literal_bytes += other.literal_bytes;
        self.match_bytes += other.match_bytes;
        let ours = self.lengths.iter_mut().chain(&mut self.offsets);
        ours.zip(other.lengths.iter().chain(&other.offsets))
            .for_each(|(count, more)| *count += more);
    }
}
