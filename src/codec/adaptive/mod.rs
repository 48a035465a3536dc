//! The adaptive codec: LZ77 under a binary range coder whose odds follow the data.
//!
//! The model lives for a chunk. The coder restarts with each block, so that a block can be stored
//! raw instead and a read can stop early.

mod decode;
mod encode;
mod mixed;
mod model;
mod prices;

pub use decode::BlockDecoder;
pub use encode::BlockEncoder;
pub use mixed::Pace;
