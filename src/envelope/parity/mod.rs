//! Reed-Solomon parity, and repair with it.

pub mod locate;
pub mod report;
pub mod rolling;
pub mod segment;
pub mod shards;
pub mod streams;
pub mod writer;
