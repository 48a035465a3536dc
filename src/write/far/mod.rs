//! Far repeats: takes them out of the data before it is cut into members.
//!
//! Workers mark [`anchors`]. The [`finder`] looks those up among the anchors of all own bytes so far,
//! and grows each hit into a reference. The [`sieve`] gathers what is left into members, each with
//! its map.

pub mod anchors;
pub mod finder;
pub mod sieve;
