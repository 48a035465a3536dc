//! The entries as a sarz archive stores them, and the groups that share contents.

pub mod budget;
pub mod encoding;
pub mod groups;
pub mod layout;
