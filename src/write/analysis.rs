//! The account of a compression: what was chosen for each chunk, and where the bits went.

use crate::codec::filter::Filter;
use crate::codec::report::Report;

/// Where the bits of a compression went, from [`crate::analyze`].
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    /// The totals of all chunks.
    pub(crate) report: Report,
    /// Each chunk, in order.
    pub(crate) chunks: Vec<ChunkAnalysis>,
}

/// What was chosen for a chunk.
#[derive(Clone, Debug, Default)]
pub struct ChunkAnalysis {
    /// Its bytes of input.
    pub size: u64,
    /// Its bytes of payload.
    pub stored: u64,
    /// The name of its codec.
    pub codec: &'static str,
    /// The filters of its blocks, each once.
    pub filters: Vec<Filter>,
}

impl Analysis {
    /// The bytes of input that are coded as matches.
    pub fn match_bytes(&self) -> u64 {
        self.report.match_bytes
    }

    /// The bits of output that are spent on literals.
    pub fn literal_bits(&self) -> u64 {
        self.report.literal_bits
    }

    /// The bits of output that are spent on the lengths of matches and of runs of literals.
    pub fn length_bits(&self) -> u64 {
        self.report.length_bits
    }

    /// The bits of output that are spent on offsets.
    pub fn offset_bits(&self) -> u64 {
        self.report.offset_bits
    }
}
