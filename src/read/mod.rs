//! From records back to bytes.
//!
//! A feed yields members: [`through`] by reading a file in order, [`indexed`] by its index, and
//! [`salvage`] by a scan. The [`unpacker`] decodes those of any feed. Where a stream has references,
//! its members go into a history, and the feed says how to splice the data from that. The
//! [`atlas`] tells the splices of any range.

pub mod context;
pub mod engine;
pub mod extent_index;
pub mod item;
pub mod source;
