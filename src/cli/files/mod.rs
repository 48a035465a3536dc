//! The files that the command reads, names, writes and removes.

pub mod input;
pub mod names;
pub mod output;
pub mod recurse;
pub mod removal;
