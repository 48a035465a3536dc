//! From records back to bytes.
//!
//! A source yields members: [`through`] by reading a file in order, [`indexed`] by its index, and
//! [`salvage`] by a scan. The [`decoder`] decodes those of any source. Where a stream has references,
//! its members go into a history, and the source says how to extent the data from that. The
//! [`index`] tells the extents of any range.

pub mod context;
pub mod engine;
pub mod extent_index;
pub mod item;
pub mod source;
