//! The block-sorting codec: long repeats are taken out, the rest goes through the Burrows-Wheeler
//! transform, and an adaptive model codes the result. The unit is the whole chunk.

mod decode;
mod encode;
mod model;
mod stats;
mod transform;

pub use decode::decode;
pub use encode::encode;
