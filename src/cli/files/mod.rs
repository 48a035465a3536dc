//! The files that the command reads, names, writes and removes.

pub mod input;
pub mod layers;
pub mod metadata;
pub mod output;
pub mod recurse;
pub mod removal;
mod slices;
