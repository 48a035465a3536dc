//! From records back to bytes.
//!
//! A feed yields members: [`through`] by reading a file in order, [`indexed`] by its index, and
//! [`salvage`] by a scan. The [`unpacker`] decodes those of any feed.

pub mod allowance;
pub mod decoder;
pub mod feed;
pub mod indexed;
mod lookahead;
pub mod member;
pub mod memory;
pub mod reader;
pub mod resources;
pub mod salvage;
pub mod through;
pub mod unpacker;
