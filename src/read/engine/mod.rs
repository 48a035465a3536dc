//! Decoding members on workers, in order or straight to their places.

pub mod lookahead;
pub mod member;
pub mod ordered;
pub mod positional;
pub mod reassembler;
pub mod scratch;
pub mod tasks;
