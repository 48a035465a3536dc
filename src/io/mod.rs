//! Where bytes come from and where they wait: sources, spill storage, limits and HTTP.

pub mod excerpts;
#[cfg(feature = "remote")]
pub mod http;
pub mod limit;
pub mod lines;
pub mod pipe;
pub mod source;
pub mod sparse;
pub mod spill;
pub mod spool;
pub mod stream;

pub use excerpts::Excerpts;
pub use limit::OutputLimit;
pub use lines::{Line, trim, trim_end, trim_start};
pub use source::{At, Joined, ReadAt, Shared, pour, seek_target};
pub use sparse::{SparseWriter, write_or_skip};
pub use spill::SpillFile;
pub use spool::Spool;
pub use stream::{
    Inspected, copy_exactly, drain, read_array, read_buffered, read_fully, skip_zeros,
};
