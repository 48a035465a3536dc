//! Threads and queues: from input to ordered records, and from records back to bytes.

pub mod analyze;
pub mod crew;
pub mod decoder;
pub mod encoder;
pub mod feed;
mod framing;
mod lookahead;
pub mod member;
pub mod memory;
pub mod packer;
pub mod reader;
pub mod salvage;
pub mod unpacker;
