//! The ordered pipeline, which compresses for any format.
//!
//! A format gives it a [`traits::Coder`], which runs on workers, and a [`traits::Framer`], which
//! writes their results in order.

pub mod analysis;
pub mod member;
pub mod memory;
pub mod pipeline;
pub mod traits;

pub use analysis::{Analysis, ChunkAnalysis};
pub use member::{Contents, Context, Member, MemberInput, Task};
pub use memory::{SCANS, memory_for, useful_workers};
pub use pipeline::Pipeline;
pub use traits::{Coder, Compressor, Framer, Part, Parts};
