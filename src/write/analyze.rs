//! The account of a compression: what was chosen for each chunk, and where the bits went.

use crate::codec::Codec;
use crate::codec::encode::Coded;
use crate::codec::filter::Filter;
use crate::codec::payload::Label;
use crate::codec::report::Report;

/// The account of a whole input.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    /// The totals of all chunks.
    pub report: Report,
    /// Each chunk, in order.
    pub chunks: Vec<ChunkAnalysis>,
    /// The size of the output with other options.
    #[cfg_attr(
        not(feature = "cli"),
        allow(dead_code, reason = "only the command shows an analysis")
    )]
    pub other_size: Option<u64>,
}

/// What was chosen for a chunk.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command shows an analysis"))]
pub struct ChunkAnalysis {
    /// Its bytes of input.
    pub size: u64,
    /// Its bytes of payload.
    pub stored: u64,
    /// Its codec; `None` for DEFLATE.
    pub codec: Option<Codec>,
    /// The filters of its blocks, each once.
    pub filters: Vec<Filter>,
}

impl ChunkAnalysis {
    pub(super) fn new(size: usize, coded: &Coded, labels: &[Label]) -> Self {
        let mut filters: Vec<_> = labels.iter().map(|label| label.filter).collect();
        filters.sort_by_key(|filter| filter.to_byte());
        filters.dedup_by_key(|filter| filter.to_string());
        Self { size: size as u64, stored: coded.payload.len() as u64, codec: coded.codec, filters }
    }
}

impl Analysis {
    pub(super) fn add(&mut self, chunk: ChunkAnalysis, report: &Report) {
        self.chunks.push(chunk);
        self.report.merge(report);
    }
}
