//! From records back to bytes.
//!
//! A feed yields members: [`through`] by reading a file in order, [`indexed`] by its index, and
//! [`salvage`] by a scan. The [`unpacker`] decodes those of any feed. Where a stream has references,
//! its members go into a history, and the feed says how to splice the data from that. The
//! [`atlas`] tells the splices of any range.

pub mod allowance;
pub mod atlas;
mod cache;
pub mod decoder;
pub mod excerpts;
pub mod feed;
pub mod indexed;
mod lookahead;
pub mod member;
pub mod memory;
#[cfg(feature = "cli")]
pub mod placed;
mod plan;
pub mod reader;
pub mod resources;
pub mod room;
pub mod salvage;
mod splicer;
pub mod tasks;
pub mod through;
pub mod unpacker;
pub mod versions;
